"""The Python package, as it is installed. It starts MPI, so it runs in other processes."""

import re
import runpy
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from common import BUILD, PRODUCTS, ROOT, configuration
from harness import SANITIZED, launch, pkg_config

COMPILER = shlex.split(configuration()["CC"])


def needs_on_our_petsc(*modules):
    missing = [name for name in modules if not find_spec(name)]
    ours = not missing and re.match(r"-L(\S+)", configuration()["PETSC_LIBS"])
    if not ours or not Path(find_spec("petsc4py").origin).resolve().is_relative_to(Path(ours[1]).resolve()):
        pytest.skip(f"needs {' and '.join(modules)}, built on this PETSc")


def python(folder, *arguments, ranks=1, **settings):
    """Runs Python with the package in this folder."""
    command = [sys.executable, "-B", *arguments]
    if SANITIZED:  # Its run-time library must come first, and must see the C++ one that NumPy and SciPy throw with.
        libraries = (subprocess.check_output([*COMPILER, f"-print-file-name={name}"], text=True).strip()
                     for name in ("libasan.so", "libstdc++.so"))
        command = ["env", f"LD_PRELOAD={':'.join(libraries)}", *command]
    return launch(command, ranks, env={"PYTHONPATH": str(folder), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
                                       **settings.pop("env", {})}, **settings)


@pytest.fixture
def pythondir(prefix):
    return pkg_config(prefix, "--variable=pythondir")[0]


def test_declarations_match_the_headers(tmp_path):
    declared = runpy.run_path(ROOT / "python" / "rsane" / "_declarations.py")
    lines = ['#include "glue.h"']
    for table, value in ("FUNCTIONS", "{}"), ("CALLBACKS", "({} *)0"), ("MANIFOLD_OPS", "((RSANEManifoldOps *)0)->{}"):
        for i, line in enumerate(filter(None, declared[table].splitlines())):
            name, types = re.fullmatch(r"(\w+)(\(.*\))", line).groups()
            lines.append(f"_Static_assert(_Generic({value.format(name)}, PetscErrorCode (*){types}: 1), \"\");")
            if table == "MANIFOLD_OPS":
                lines.append(f'_Static_assert(offsetof(RSANEManifoldOps, {name}) == {i} * sizeof(void *), "");')
    lines += [f'_Static_assert({name} == {value}, "");' for name, value in declared["CONSTANTS"].items()]
    (tmp_path / "check.c").write_text("\n".join(lines))
    launch([*COMPILER, "-fsyntax-only", f"-I{ROOT}/include", f"-I{ROOT}/python",
            *configuration()["PETSC_CFLAGS"].split(), tmp_path / "check.c"])


def test_one_rank(pythondir):
    """PETSc's list of leaks is left off, since an error does not free all that the failed call held."""
    run = python(pythondir, "-m", "pytest", ROOT / "tests" / "python_cases.py", ROOT / "tests" / "python_eigsh.py",
                 env={"PETSC_OPTIONS": ""})
    assert " passed" in run.stdout


def test_several_ranks_under_a_host(pythondir):
    needs_on_our_petsc("petsc4py", "mpi4py")
    run = python(pythondir, ROOT / "tests" / "python_ranks.py", ranks=3, env={"PETSC_OPTIONS": ""})
    assert run.stdout.count("done") == 3


def test_example_runs_from_the_tree_that_is_not_installed():
    run = python(*pkg_config(PRODUCTS, "--variable=pythondir"), ROOT / "examples" / "oja.py")
    assert run.stdout.endswith(": correct\n")


@pytest.mark.skipif(SANITIZED, reason="DOLFINx would run its compiler under the sanitizers")
def test_dolfinx_example(pythondir):
    needs_on_our_petsc("petsc4py", "dolfinx")
    run = python(pythondir, ROOT / "examples" / "dolfinx_modes.py", ranks=2, env={"PETSC_OPTIONS": ""})
    assert run.stdout.endswith(": correct\n")


@pytest.mark.skipif(not find_spec("pip"), reason="needs pip")
def test_pip_installs_a_package_that_stands_alone(tmp_path):
    """This takes the build under test, and so compiles nothing."""
    launch([sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile", "--no-cache-dir",
            "--target", tmp_path, "--config-settings", f"build-dir={'build' if PRODUCTS == ROOT else BUILD}", ROOT],
           env={"MAKEFLAGS": ""})
    script = "import rsane; print(rsane.eigenpairs([[2, 1], [1, 2]]).values, open('/proc/self/maps').read())"
    output = python(tmp_path, "-c", script).stdout
    assert output.startswith("[1.]") and f"{tmp_path}/rsane/librsane.so" in output and f"{PRODUCTS}/lib" not in output

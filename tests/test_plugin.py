"""The installed EPS plug-in, under programs that were not written for it."""

import math
import re
import shlex
import sys
from pathlib import Path

import pytest

from common import configuration
from harness import SANITIZED, c_test, launch, needs

pytestmark = needs("slepc")
SLEPC = Path(re.sub(r"^-L(\S*)/lib .*", r"\1", configuration()["SLEPC_LIBS"]))


@pytest.fixture
def plugin(prefix):
    return ["-dll_append", prefix / "lib" / "librsane_eps.so", "-eps_type", "rsane"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_host_program(ranks, plugin):
    run = c_test("eps_host", *plugin, ranks=ranks)
    assert run.stdout == "" and run.stderr.count("-eps_largest_magnitude") == 1


def build_tutorial(name, folder):
    """SLEPc's tutorials are in its source tree or, on Debian, in the package libslepcX.Y-dev-examples."""
    release = ".".join(configuration()["PETSC_VERSION"].split(".")[:2])
    for root in (SLEPC.parent, Path(f"/usr/share/slepc/{release}/share/slepc/examples")):
        source = root / "src" / "eps" / "tutorials" / f"{name}.c"
        if source.exists():
            flags = " ".join(configuration()[key] for key in ("SANITIZERS", "PETSC_CFLAGS", "SLEPC_CFLAGS",
                                                              "SLEPC_LIBS", "PETSC_LIBS"))
            launch([*shlex.split(configuration()["CC"]), source, "-o", folder / name, *shlex.split(flags), "-lm"])
            return folder / name
    pytest.skip("SLEPc's tutorials are not installed")


@pytest.mark.parametrize("name, options", [
    ("ex2", "-n 12 -m 17 -eps_smallest_real"),
    ("ex3", "-n 14 -eps_largest_real"),  # a shell matrix, which is sequential
    ("ex13", "-n 12 -m 17 -eps_smallest_real"),  # a B matrix
    ("ex19", "-da_grid_x 8 -da_grid_y 9 -da_grid_z 10"),  # a DMDA and an initial space
])
def test_tutorial_agrees_with_lapack(name, options, plugin, tmp_path):
    def values(*solver, ranks=1):
        launch([program, *options.split(), "-eps_nev", 4, "-eps_view_values", ":values", *solver], ranks, cwd=tmp_path)
        return [float(word) for word in re.findall(r"-?\d+\.\d+", (tmp_path / "values").read_text())][:4]

    program = build_tutorial(name, tmp_path)
    ours = values(*plugin, ranks=1 if name == "ex3" else 2)
    assert len(ours) == 4
    assert ours == pytest.approx(values("-eps_type", "lapack"), abs=2e-5)


SLEPC4PY = """
import sys, slepc4py
slepc4py.init(sys.argv)
from petsc4py import PETSc
from slepc4py import SLEPc
A = PETSc.Mat().createAIJ(50, nnz=3)
for i in range(*A.getOwnershipRange()):
    for j in range(max(i - 1, 0), min(i + 2, 50)):
        A[i, j] = 2 if i == j else -1
A.assemble()
eps = SLEPc.EPS().create()
eps.setOperators(A)
eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
eps.setDimensions(3)
eps.setFromOptions()
eps.solve()
PETSc.Sys.Print(eps.getType(), *(eps.getEigenvalue(i).real for i in range(eps.getConverged())))
"""


@pytest.mark.skipif(SANITIZED, reason="Python cannot load a sanitized library")
def test_slepc4py(plugin):
    petsc = Path(re.sub(r"^-L(\S*)/lib .*", r"\1", configuration()["PETSC_LIBS"]))
    folders = [folder.parent for root, name in ((petsc, "petsc4py"), (SLEPC, "slepc4py"))
               for pattern in ("lib", "lib/python3*/*-packages") for folder in root.glob(f"{pattern}/{name}")]
    if len(folders) < 2:
        pytest.skip("this SLEPc has no slepc4py")
    run = launch([sys.executable, "-c", SLEPC4PY, *plugin], 2, env={"PYTHONPATH": ":".join(map(str, folders))},
                 check_leaks=False)
    solver, *values = run.stdout.splitlines()[0].split()
    assert solver == "rsane"
    assert list(map(float, values)) == pytest.approx([2 - 2 * math.cos(k * math.pi / 51) for k in (1, 2, 3)])

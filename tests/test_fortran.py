"""The Fortran module, used through pkg-config alone."""

import re

from common import PRODUCTS, ROOT
from harness import launch, needs, pkg_config

pytestmark = needs("fortran")


def build(source, prefix, folder):
    """The flag only spares the linker from reading all that PETSc needs."""
    launch([*pkg_config(prefix, "--variable=fcompiler"), source, "-o", "program", "-Wl,--allow-shlib-undefined",
            *pkg_config(prefix, "--cflags", "--libs")], cwd=folder)
    return folder / "program"


def test_module_has_every_function_of_the_headers():
    headers = "".join(path.read_text() for path in (ROOT / "include" / "rsane").glob("*.h"))
    symbols = launch(["nm", "--undefined-only", PRODUCTS / "lib" / "librsane_fortran.a"]).stdout.split()
    assert set(re.findall(r"^RSANE_EXTERN [^(;]*?(\w+)\(", headers, re.MULTILINE)) - set(symbols) == set()


def test_example_builds_from_the_installation_and_finds_its_answer(prefix, tmp_path):
    program = build(ROOT / "examples" / "string_modes.F90", prefix, tmp_path)
    assert launch([program], 2).stdout.endswith(": correct\n")


def test_arguments_and_callbacks_in_the_tree_that_is_not_installed(tmp_path):
    assert "points: 9 x 1" in launch([build(ROOT / "tests" / "fortran_module.F90", PRODUCTS, tmp_path)]).stdout

"""The solver's boundaries, which the compiler does not enforce."""

import re

from common import ROOT

SOLVER = ROOT / "src" / "solver"


def includes(path):
    return re.findall(r"^#include (\S+)", path.read_text(), re.MULTILINE)


def test_prp_needs_only_the_published_interface():
    assert includes(SOLVER / "prp.c") == ["<rsaneimpl.h>"]


def test_newton_needs_only_the_published_interface():
    included = {name for path in SOLVER.glob("newton*") for name in includes(path)}
    assert included == {"<rsaneimpl.h>", '"solver/newton.h"'}


def test_the_solver_object_is_private():
    assert {path.parent for path in (ROOT / "src").rglob("*.[ch]") if '"solver/impl.h"' in includes(path)} == {SOLVER}


def test_the_solver_knows_no_problem():
    assert not [name for path in SOLVER.iterdir() for name in includes(path) if name.startswith('"problem/')]


def test_only_the_pc_looks_inside_a_tangent_vector():
    assert {path.name for path in SOLVER.iterdir() if "RSANEBlock" in path.read_text()} <= {"precondition.c"}

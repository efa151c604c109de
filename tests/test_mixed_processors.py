"""Ranks on different processors, imitated by asking each for other kernels, reach the usual answer."""

import json

import pytest

from common import PROGRAM, mpi_command
from harness import launch


def solve(tmp_path, options, *kernels):
    """Runs one rank for each string of further options."""
    command = []
    for own in kernels:
        command += [":", "-n", 1, PROGRAM, *options.split(), *own.split(), "-json", tmp_path / "report.json"]
    launch(mpi_command(1, command[3:]), timeout=60)
    return json.loads((tmp_path / "report.json").read_text())


@pytest.mark.parametrize("options, other", [
    ("-grid 110,110 -nev 10", "-rsane_eigen_kernel portable"),
    ("-grid 110,110 -nev 10", "-rsane_eigen_kernel matmult"),
    ("-problem joint-diag -size 40 -count 4 -p 11 -tol 1e-10", ""),
    ("-problem kohn-sham -grid 20,21 -p 9", ""),
])
def test_mixed_ranks_agree(options, other, tmp_path):
    alike = solve(tmp_path, options, "")
    mixed = solve(tmp_path, options, "", f"{other} -rsane_block_kernel portable")
    assert mixed["converged"] and mixed["ranks"] == 2
    assert mixed["energy"] == pytest.approx(alike["energy"], rel=1e-7, abs=1e-12)

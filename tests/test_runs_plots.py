"""The scripts that draw convergence plots and reproduce Table 1."""

import sys

import pytest

from common import ROOT
from harness import launch, rsane
from program import laplacian, write

pytest.importorskip("matplotlib")


def test_plot_names_each_run(tmp_path):
    rsane("-grid", 40, "-json", tmp_path / "a.json")
    rsane("-grid", 40, "-paper", "-rsane_max_it", 9, "-json", tmp_path / "b.json", status=3)
    launch([sys.executable, ROOT / "runs" / "plot.py", "a.json", "b.json", "-o", "plot.svg"], cwd=tmp_path)
    picture = (tmp_path / "plot.svg").read_text()
    assert all(text in picture for text in ("eigen, grid 40", "lobpcg", "spectral -paper", "not converged"))


def test_table_1_has_a_row_for_each_matrix_in_the_folder(tmp_path):
    path = write(tmp_path / "fv1.mtx", laplacian(20))
    ours = rsane("-paper", "-mat_file", path).report
    table = launch([sys.executable, ROOT / "runs" / "table1.py", tmp_path]).stdout
    assert f"| fv1 | 20 | {ours['iterations']} | 170 | {ours['evaluations']} | 474 |" in table
    assert f"| RSANE | 1 of 1 | 1 | {ours['iterations'] / 170:.2f} |" in table

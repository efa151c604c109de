"""-problem sync in the program. LAPACK recomputes each certificate from the solution."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg

from common import NOT_CONVERGED
from graph_files import gset, pose_graph
from harness import refused, rsane, shared_data

SYNC = "-problem", "sync"


def check_certificate(report, A, X, d):
    """No feasible point lies below the dual bound at X, so the reported one is true if it is no higher."""
    blocks, products = X.reshape(-1, d, X.shape[1]), (A @ X).reshape(-1, d, X.shape[1])
    assert np.abs(blocks @ blocks.transpose(0, 2, 1) - np.eye(d)).max() < 1e-14
    multipliers = scipy.linalg.block_diag(*products @ blocks.transpose(0, 2, 1))
    energy = np.trace(multipliers)
    dual = energy + len(A) * min(0, np.linalg.eigvalsh(A - (multipliers + multipliers.T) / 2)[0])
    assert report["certified"] and (report["block_size"], report["p"]) == (d, X.shape[1])
    assert report["energy"] == pytest.approx(energy, rel=1e-11)
    assert energy - 1e-6 * abs(energy) <= report["lower_bound"] <= dual


@pytest.mark.parametrize("d, ranks", [(2, 1), (3, 2)])
def test_pose_graph(d, ranks, tmp_path):
    text, A, truth = pose_graph([2**63 + 7 * k % 25 for k in range(25)], d, noise=0.02)
    (tmp_path / "g").write_bytes(text)
    report = rsane(*SYNC, "-mat_file", "g", "-solution_file", "X.mtx", "-rounded_file", "R.mtx", ranks=ranks,
                   cwd=tmp_path).report
    check_certificate(report, A, scipy.io.mmread(tmp_path / "X.mtx"), d)
    R = scipy.io.mmread(tmp_path / "R.mtx").reshape(-1, d, d)
    assert np.linalg.det(R) == pytest.approx(1)
    assert report["rounded_energy"] == pytest.approx(report["energy"], rel=2e-6)
    common = truth @ R
    assert np.abs(common - common[0]).max() < 0.15


def test_cut_from_a_narrow_start_and_over_a_restart(tmp_path):
    text, A, edges = gset(120, 600)
    (tmp_path / "g").write_bytes(text)
    scipy.io.mmwrite(tmp_path / "start.mtx", np.ones((120, 1)))
    options = *SYNC, "-mat_file", "g"
    first = rsane(*options, "-initial_file", "start.mtx", "-rsane_max_it", 20, "-checkpoint_file", "c",
                  status=NOT_CONVERGED, cwd=tmp_path).report
    report = rsane(*options, "-restart", "c", "-solution_file", "X.mtx", "-rounded_file", "x.mtx", ranks=2,
                   cwd=tmp_path).report
    check_certificate(report, A, scipy.io.mmread(tmp_path / "X.mtx"), 1)
    assert not first["certified"] and first["lower_bound"] < report["energy"] and first["p"] < report["p"]
    signs = scipy.io.mmread(tmp_path / "x.mtx").ravel()
    assert set(signs) == {-1, 1}
    assert edges[signs[edges[:, 0]] != signs[edges[:, 1]], 2].sum() == -report["rounded_energy"]
    assert report["rounded_energy"] < 0.8 * report["energy"]


def test_refusals(tmp_path):
    (tmp_path / "g").write_bytes(gset(10, 20)[0])
    refused(*SYNC, "-mat_file", "g", "-block_size", 3, saying="whole blocks of 3", cwd=tmp_path)
    refused(*SYNC, "-mat_file", "g", "-rounded_file", "g", saying="-rounded_file", cwd=tmp_path)


@pytest.mark.parametrize("name, optimum", [("parking-garage", 0.0025836779), ("sphere2500", 8.8657152294)])
def test_real_pose_graphs(name, optimum):
    report = rsane(*SYNC, "-mat_file", shared_data(f"sync/{name}.mtx.gz"), "-block_size", 3).report
    assert report["lower_bound"] < optimum and report["energy"] == pytest.approx(optimum, rel=1e-6)
    assert report["evaluations"] <= 150

"""The default eigensolver on real matrices, against stored eigenvalues and residuals that SciPy recomputes."""

import csv
from functools import lru_cache

import numpy as np
import pytest
import scipy.io

from harness import DATA, SANITIZED, rsane, shared_data

EPS = np.finfo(float).eps
TABLE = DATA / "eigenvalues.tsv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else [{"name": "none"}]


@lru_cache(maxsize=2)
def matrix(name):
    path = shared_data(f"matrices/{name}.mtx.gz")
    return path, scipy.io.mmread(str(path)).tocsr()


def solve(name, options, ranks, folder):
    run = rsane("-mat_file", matrix(name)[0], *options, "-solution_file", folder / "x.mtx", ranks=ranks)
    return np.array(run.report["values"]), scipy.io.mmread(str(folder / "x.mtx"))


@pytest.mark.parametrize("row", ROWS[2::6] if SANITIZED and len(ROWS) > 1 else ROWS, ids=lambda row: row["name"])
def test_both_ends(row, tmp_path):
    a = matrix(row["name"])[1]
    norm = abs(a).sum(axis=1).max()
    smallest = [float(row[f"lambda{i}"]) for i in range(1, 6)]
    ends = [(["-nev", 5], smallest), (["-which", "largest"], [float(row["lambda_max"])])]
    # One end is solved on 1 rank and the other on 2, and the matrices take turns.
    for ranks, (options, expected) in zip((2, 1) if ROWS.index(row) % 4 < 2 else (1, 2), ends):
        values, x = solve(row["name"], options, ranks, tmp_path)
        np.testing.assert_allclose(values, expected, rtol=1e-6, atol=20 * EPS * norm)
        np.testing.assert_allclose(x.T @ x, np.eye(len(values)), rtol=0, atol=1e-12)
        residuals = np.linalg.norm(a @ x - x * values, axis=0)
        assert np.all(residuals <= np.maximum(1e-8 * abs(values), 10 * EPS * norm))


@pytest.mark.parametrize("ranks", [1, 2])
def test_stiffness_and_mass(ranks, tmp_path):
    path, b = matrix("bcsstm12")
    values, x = solve("bcsstk11", ["-nev", 5, "-mass_file", path], ranks, tmp_path)
    np.testing.assert_allclose(values, [3469.305448, 3670.875662, 5538.220410, 6410.197663, 10664.269708], rtol=1e-9)
    np.testing.assert_allclose(x.T @ (b @ x), np.eye(5), rtol=0, atol=1e-12)

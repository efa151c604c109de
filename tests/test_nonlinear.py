"""The two nonlinear problems through the program, against NumPy, SLEPc and the paper."""

import re
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from harness import ROOT, SANITIZED, launch, needs, refused, rsane, shared_data

KOHN_SHAM = ["-problem", "kohn-sham"]


def grid_laplacian(sizes, dirichlet):
    L = scipy.sparse.csr_matrix((1, 1))
    for n in sizes:
        path = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)).tolil()
        path[0, 0] = path[-1, -1] = 2 if dirichlet else 1
        L = scipy.sparse.kronsum(L, path)
    return L.tocoo()


@pytest.mark.parametrize("sizes, dirichlet, mu, ranks", [((11, 13), True, 20, 1), ((5, 6, 7), False, 2, 2)])
def test_kohn_sham_solves_the_equations_of_the_pseudo_inverse(tmp_path, sizes, dirichlet, mu, ranks):
    sparse = grid_laplacian(sizes, dirichlet)
    scipy.io.mmwrite(tmp_path / "L.mtx", sparse)
    report = rsane(*KOHN_SHAM, "-mat_file", tmp_path / "L.mtx", "-p", 4, "-mu", mu, "-tol", 1e-9, "-solution_file",
                   tmp_path / "X.mtx", ranks=ranks).report
    L, X = sparse.toarray(), scipy.io.mmread(tmp_path / "X.mtx")
    rho = (X * X).sum(axis=1)
    potential = mu * np.linalg.pinv(L, rcond=1e-10, hermitian=True) @ rho
    H = L + np.diag(potential)
    assert np.linalg.norm(H @ X - X * report["values"]) < 1.01e-9
    assert np.linalg.norm(X.T @ X - np.eye(4)) < 1e-13
    assert report["values"] == pytest.approx(np.linalg.eigvalsh(H)[:4], abs=1e-10)
    assert report["energy"] == pytest.approx(np.trace(X.T @ L @ X) / 2 + rho @ potential / 4, abs=1e-11)


def test_kohn_sham_tells_singular_from_indefinite_when_multigrid_solves(tmp_path):
    L = grid_laplacian((28, 29, 30), False)
    scipy.io.mmwrite(tmp_path / "singular.mtx", L)
    scipy.io.mmwrite(tmp_path / "indefinite.mtx", L - 1e-5 * scipy.sparse.identity(L.shape[0]))
    run = rsane(*KOHN_SHAM, "-mat_file", tmp_path / "singular.mtx", "-p", 1, "-tol", 1e-9, "-rsane_view")
    assert re.search("potential: .*multigrid.*constant null space", run.stdout)
    assert run.report["energy"] == pytest.approx(0, abs=1e-13)  # of the constant vector
    refused(*KOHN_SHAM, "-mat_file", tmp_path / "indefinite.mtx", "-p", 1, saying="L must be positive definite")


def test_kohn_sham_reaches_the_largest_ground_state_of_table_2_in_few_evaluations():
    report = rsane(*KOHN_SHAM, "-grid", 1000, "-p", 50).report
    assert report["energy"] == pytest.approx(2810.7086, abs=5e-5)
    assert report["evaluations"] <= 70


def test_newton_takes_that_ground_state_to_rounding_level():
    report = rsane(*KOHN_SHAM, "-grid", 1000, "-p", 50, "-rsane_type", "newton", "-tol", 1e-10).report
    assert report["energy"] == pytest.approx(2810.7086, abs=5e-5)
    assert report["method"] == "newton" and report["iterations"] <= 60 and report["residual_norm"] <= 1e-10


@needs("slepc")
def test_kohn_sham_without_coupling_has_the_eigenvalues_of_slepc_and_of_the_closed_form():
    report = rsane(*KOHN_SHAM, "-grid", 300, "-p", 5, "-mu", 0, "-tol", 1e-10, "-check").report
    assert report["values"] == pytest.approx(4 * np.sin(np.arange(1, 6) * np.pi / 602) ** 2, rel=1e-10)


def test_kohn_sham_on_a_large_grid_takes_memory_in_proportion_to_its_block():
    side = 26 if SANITIZED else 30
    report = rsane(*KOHN_SHAM, "-grid", f"{side},{side},{side}", "-p", 10, ranks=2).report
    assert report["evaluations"] <= 150
    assert SANITIZED or report["peak_memory_bytes"] < 60 * 8 * side ** 3 * 10


def test_joint_diagonalization_reports_the_cost_and_gradient_of_its_result(tmp_path):
    family = [B + B.T for B in np.random.default_rng(0).standard_normal((3, 7, 7))]
    report, X = diagonalize(tmp_path, family, "-p", 5, "-rsane_max_it", 4, status=3)
    off = [X.T @ C @ X * (1 - np.eye(5)) for C in family]
    G = sum(4 * C @ X @ M for C, M in zip(family, off))
    assert report["energy"] == pytest.approx(np.sum(np.square(off)), rel=1e-12)
    assert report["residual_norm"] == pytest.approx(np.linalg.norm(G - X * (X * G).sum(axis=0)), rel=1e-12)


def test_joint_diagonalization_of_table_3_takes_few_evaluations():
    assert rsane("-problem", "joint-diag", "-size", 500, "-count", 5, "-p", 100).report["evaluations"] <= 50


def diagonalize(folder, family, *options, **settings):
    for i, C in enumerate(family):
        scipy.io.mmwrite(folder / f"{i}.mtx", (C + C.T) / 2, precision=17)
    report = rsane("-problem", "joint-diag", "-mat_files", ",".join(f"{i}.mtx" for i in range(len(family))),
                   "-solution_file", "X.mtx", *options, cwd=folder, **settings).report
    return report, scipy.io.mmread(folder / "X.mtx")


def leak(mixing, X):
    """The most that a column passes of a source other than its own."""
    gains = abs(mixing.T @ X)
    assert len(set(gains.argmax(axis=0))) == X.shape[1]
    return np.sort(gains / gains.max(axis=0), axis=0)[-2].max()


@pytest.mark.parametrize("name, ranks", [("volts", 1), ("thirty_two", 2), ("rank_deficient", 1)])
def test_joint_diagonalization_unmixes_the_hard_covariances(tmp_path, name, ranks):
    data = np.load(shared_data(f"hard/covariances_{name}.npz"))
    report, X = diagonalize(tmp_path, data["C"], ranks=ranks)
    assert leak(data["mixing"], X[:, :data["mixing"].shape[1]]) < 1e-6
    assert np.linalg.cond(X) < 1e4 and report["residual_norm"] <= report["tol"]


def test_joint_diagonalization_picks_sources_out_of_lagged_covariances_and_reports_their_cost(tmp_path):
    rng, times = np.random.default_rng(0), np.arange(4000)
    mixing = rng.standard_normal((10, 10))
    sources = rng.standard_normal((10, times.size))  # the last five stay white, and no lag sees them
    sources[:5] += 2 * np.sin(np.outer([0.3, 0.8, 1.4, 2.0, 2.7], times))
    signals = 1e-6 * mixing @ sources
    family = [signals[:, lag:] @ signals[:, :-lag].T / times.size for lag in range(1, 9)]
    report, X = diagonalize(tmp_path, family, "-p", 5)
    assert leak(mixing[:, :5], X) < 0.1  # the family says nothing of how much of the white ones passes
    cost = sum(np.sum((X.T @ (C + C.T) @ X / 2 * (1 - np.eye(5))) ** 2) for C in family)
    assert report["energy"] == pytest.approx(cost, rel=1e-8, abs=0)


def test_joint_diagonalization_keeps_all_columns_of_a_random_family_apart(tmp_path):
    _, X = diagonalize(tmp_path, np.random.default_rng(0).standard_normal((4, 20, 20)))
    assert np.linalg.cond(X) < 5


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_joint_diagonalization_of_a_large_sparse_family_ignores_its_scale(tmp_path, scale):
    rng, n = np.random.default_rng(0), 12000
    family = [scipy.sparse.diags([1 + rng.standard_normal(n), rng.standard_normal(n - 3)], [0, 3]) for _ in range(3)]
    report, X = diagonalize(tmp_path, [scale * C for C in family], "-p", 4)
    for C in family:
        M = X.T @ ((C + C.T) @ X)
        assert abs(M - np.diag(M.diagonal())).max() < 1e-8 * M.diagonal().min()
    assert report["products"] < 500


def test_the_script_for_tables_2_and_3_tabulates_the_reports_in_its_folder(tmp_path):
    rsane(*KOHN_SHAM, "-grid", 100, "-p", 10, "-json", tmp_path / "seed.json", report=False)
    for size in ("100-10", "100-50"):
        for method in ("RSANE-polar", "RSANE-QR", "CGPR-polar", "CGPR-QR", "default"):
            if (size, method) != ("100-10", "CGPR-QR"):
                (tmp_path / f"table2-{size}-{method}-0.json").write_text((tmp_path / "seed.json").read_text())
    output = launch([sys.executable, ROOT / "runs" / "nonlinear.py", "--quick", "--table", 2, "--starts", 1,
                     "--reports", tmp_path]).stdout
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in output.splitlines() if line.startswith("| (1")]
    assert [row[-1] for row in rows] == ["1"] * 5 + ["0"] * 5  # starts that reached the size's ground state
    assert rows[3][:2] == ["(100, 10)", "CGPR QR"] and rows[3][4] == "78" and 40 <= int(rows[3][2]) <= 80

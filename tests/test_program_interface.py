"""The program's options, summary, report and files."""

import json
import os
import re
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

from common import PROGRAM, ROOT
from harness import ENVIRONMENT, launch, rsane
from program import laplacian, laplacian_values, write


def test_no_arguments_give_a_short_usage():
    run = launch([PROGRAM], status=2)
    assert run.stderr.startswith("usage:") and len(run.stderr.splitlines()) < 15 and not run.stdout


def test_version_is_one_line_on_any_number_of_ranks():
    assert re.fullmatch(r"rsane \d+\.\d+\.\d+ \(PETSc .*\)\n", launch([PROGRAM, "--version"], 2).stdout)


def test_help_manual_page_and_docs_list_the_same_options():
    own, solver = launch([PROGRAM, "-help"]).stdout.split("Exit status")
    options = re.findall(r"^  (-\w+)", own, re.MULTILINE)
    assert len(options) > 30 and "-rsane_monitor" in solver
    for page in ("program.md", "rsane.1"):
        text = (ROOT / "docs" / page).read_text().replace("\\-", "-")
        assert [option for option in options if not re.search(option + r"\b", text)] == [], page


def test_report_solution_and_summary_describe_the_same_pairs(tmp_path):
    run = rsane("-grid", "9,8", "-nev", 3, "-solution_file", tmp_path / "x.mtx", ranks=2)
    report, A, X = run.report, laplacian(9, 8), scipy.io.mmread(tmp_path / "x.mtx")
    expected = {"problem": "eigen", "method": "lobpcg", "n": 72, "p": 3, "ranks": 2, "converged": True,
                "reason": "CONVERGED_EIGENPAIRS", "which": "smallest", "tol": 1e-8, "grid": [9, 8], "paper": False}
    assert {key: report[key] for key in expected} == expected
    values = np.array(report["values"])
    assert np.all(abs(values - laplacian_values(9, 8)[:3]) <= np.array(report["error_bounds"]) + 1e-15)
    assert_allclose(np.linalg.norm(A @ X - X * values, axis=0), report["residuals"], atol=1e-14)
    assert_allclose(np.linalg.norm(A @ X - X @ (X.T @ A @ X)), report["residual_norm"], atol=1e-14)
    assert_allclose(X.T @ X, np.eye(3), atol=1e-14)
    assert_allclose(report["energy"], values.sum() / 2)
    assert len(report["history"]) == report["iterations"] + 1 <= report["evaluations"]
    assert report["products"] >= 3 and report["solve_seconds"] > 0 and report["peak_memory_bytes"] > 0
    assert all(run.stdout.count(f"{value:.15g}") == 1 for value in values)
    assert report["preconditioner"] in run.stdout and not run.stderr


def test_three_rows_on_eight_ranks(tmp_path):
    A = np.array([[2.0, 1, 0], [1, -3, 4], [0, 4, 5]])
    run = rsane("-mat_file", write(tmp_path / "a", A), "-p", 2, "-which", "largest", "-solution_file",
                tmp_path / "x.mtx", ranks=8)
    X = scipy.io.mmread(tmp_path / "x.mtx")
    assert_allclose(run.report["values"], np.linalg.eigvalsh(A)[:0:-1])
    assert_allclose(A @ X, X * run.report["values"], atol=1e-7)


def test_mass_file_and_symmetrize(tmp_path):
    A, B = laplacian(12), sp.diags(np.arange(1.0, 13))
    run = rsane("-mat_file", write(tmp_path / "a", sp.tril(A)), "-mat_symmetrize", "lower", "-mass_file",
                write(tmp_path / "b", B), "-nev", 2)
    assert_allclose(run.report["values"], scipy.linalg.eigvalsh(A.toarray(), B.toarray())[:2])


def test_paper_mode_warns_that_its_value_need_not_be_the_smallest():
    run = rsane("-grid", 30, "-paper")
    assert (run.report["method"], run.report["tol"]) == ("spectral", 2e-5)
    assert "need not be the smallest" in run.stdout


def test_summary_says_when_rounding_set_the_accuracy():
    run = rsane("-grid", 300, "-tol", 1e-15)
    assert run.report["rounding_limited"] == [True] and "Rounding, and not -tol" in run.stdout


def test_unconverged_run_still_writes_its_best_iterate(tmp_path):
    run = rsane("-grid", 200, "-paper", "-tol", 0, "-rsane_max_it", 7, "-solution_file", tmp_path / "x.mtx", status=3)
    x, A = scipy.io.mmread(tmp_path / "x.mtx"), laplacian(200)
    assert (run.report["converged"], run.report["reason"], run.report["iterations"]) == (False, "DIVERGED_MAX_IT", 7)
    assert_allclose([np.linalg.norm(A @ x - x @ (x.T @ A @ x)), min(run.report["history"])],
                    run.report["residual_norm"])
    assert "NOT CONVERGED" in run.stdout


@pytest.mark.parametrize("name", ["x.mtx", "x.petsc"])
def test_a_solution_is_a_start_that_needs_no_iteration(tmp_path, name):
    options = ["-problem", "kohn-sham", "-grid", 40, "-p", 3, "-mu", 0.5]
    first = rsane(*options, "-tol", 1e-7, "-solution_file", tmp_path / name)
    second = rsane(*options, "-initial_file", tmp_path / name)
    assert first.report["iterations"] > second.report["iterations"] == 0
    assert_allclose(second.report["values"], first.report["values"])


def test_convert_writes_petsc_binary(tmp_path):
    rsane("-grid", "4,3", "-convert", tmp_path / "a.petsc", report=False)
    data, A = (tmp_path / "a.petsc").read_bytes(), laplacian(4, 3)
    A.eliminate_zeros()
    assert np.array_equal(np.frombuffer(data[-8 * A.nnz:], ">f8"), A.sorted_indices().data)
    assert_allclose(rsane("-mat_file", tmp_path / "a.petsc").report["values"], laplacian_values(4, 3)[:1])
    assert os.listdir(tmp_path) == ["a.petsc"]


def test_joint_diagonalization_of_files_takes_all_columns(tmp_path):
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    files = [str(write(tmp_path / f"c{i}", Q * rng.uniform(1, 5, 4) @ Q.T)) for i in range(3)]
    report = rsane("-problem", "joint-diag", "-mat_files", ",".join(files)).report
    assert (report["p"], report["count"], report["mat_files"], report["values"]) == (4, 3, files, [])
    assert report["energy"] < 1e-8


def test_the_seed_and_not_the_ranks_decides_the_random_data():
    def start(seed, ranks):
        return rsane("-problem", "joint-diag", "-size", 9, "-count", 2, "-p", 3, "-seed", seed, "-rsane_max_it", 0,
                     ranks=ranks, status=3).report["history"][0]

    assert start(1, 1) == pytest.approx(start(1, 3), rel=1e-12) != start(2, 1)


def test_any_file_name_stays_text_in_the_report(tmp_path):
    name = b'1e5 "q" \\ \t\n %s \xc3\xa9 \xf0\x9f\x99\x82 \xff \xed\xa0\x80 \xc0\xaf \xc3'
    write(tmp_path / os.fsdecode(name), laplacian(3))
    rsane("-mat_file", os.fsdecode(name), "-json", "123", cwd=tmp_path, env={"LC_ALL": "de_DE.UTF-8"})
    report = json.loads((tmp_path / "123").read_bytes().decode("utf-8"))
    assert report["mat_file"] == name.decode(errors="replace")


def test_numbers_that_are_not_finite_become_null(tmp_path):
    huge = write(tmp_path / "c", 1e200 * laplacian(4))
    rsane("-problem", "kohn-sham", "-mat_file", huge, "-paper", "-p", 2, "-json", tmp_path / "r.json", status=3)
    report = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (report["reason"], report["residual_norm"], report["history"]) == ("DIVERGED_NAN", None, [None])


def test_petsc_options_keep_working(tmp_path):
    (tmp_path / "options").write_text("# a comment\n-grid 12,12\n-rsane_pc_type bjacobi\n-rsane_sub_pc_type icc\n")
    run = rsane("-options_file", tmp_path / "options", "-rsane_sub_pc_factor_levels", 1, "-log_view", "-options_left",
                "-rsane_view", "-rsane_monitor", "-rsane_converged_reason", ranks=2)
    for text in ("RSANESolve", "1 level of fill", "0 RSANE residual norm", "converged due to", "no unused options"):
        assert text in run.stdout
    assert not run.stderr


def test_options_of_the_poisson_solver_keep_working():
    run = rsane("-problem", "kohn-sham", "-grid", "12,12", "-p", 2, "-rsane_poisson_ksp_type", "cg",
                "-rsane_poisson_pc_type", "gamg", "-rsane_poisson_mg_levels_ksp_max_it", 3, "-rsane_retraction",
                "polar", "-rsane_poisson_ksp_converged_reason")
    assert "Linear rsane_poisson_ solve converged" in run.stdout and not run.stderr


def test_an_option_that_depends_on_the_matrix_only_warns():
    run = rsane("-grid", 8, "-rsane_pc_type", "gamg", "-rsane_mg_levels_3_ksp_max_it", 2)
    assert run.stderr.count("warning") == 1 and "-rsane_mg_levels_3_ksp_max_it" in run.stderr


def test_options_meant_for_other_programs_may_stay_in_the_environment():
    run = launch([PROGRAM], env={"PETSC_OPTIONS": "-ksp_type cg -grid 5"})
    assert "CONVERGED_EIGENPAIRS" in run.stdout


@pytest.mark.parametrize("asked, threads", [({}, 1), ({"OPENBLAS_NUM_THREADS": "2"}, 2)])
def test_one_blas_thread_unless_asked(tmp_path, asked, threads):
    env = {name: value for name, value in {**os.environ, **ENVIRONMENT}.items() if "NUM_THREADS" not in name}
    subprocess.run([PROGRAM, "-grid", "5", "-json", tmp_path / "r"], env={**env, **asked}, check=True, timeout=60)
    report = json.loads((tmp_path / "r").read_text())
    if "blas_threads" not in report:
        pytest.skip("this BLAS does not tell its threads")
    assert report["blas_threads"] == threads

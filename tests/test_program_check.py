"""-check: SLEPc's reference against LAPACK and closed forms, and the verdicts."""

import functools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import hard_models
from harness import c_test, needs, rsane, shared_data
from program import laplacian, laplacian_values, write

pytestmark = needs("slepc")

# Four copies of each eigenvalue: one Krylov space shows only one of them.
REPEATED = sp.block_diag([laplacian(10, 9)] * 4)
PATH_GRAPH = laplacian(400) - sp.diags(np.r_[1.0, np.zeros(398), 1.0])

CASES = {
    "dense": (REPEATED, "dense", "smallest", 5, 1),
    "factor": (REPEATED, "factor", "smallest", 6, 2),
    "krylov": (REPEATED, "krylov", "largest", 5, 2),
    "lobpcg": (REPEATED, "lobpcg", "smallest", 5, 2),
    "singular": (PATH_GRAPH, "auto", "smallest", 3, 1),
    "indefinite and huge": (1e150 * (REPEATED - 3 * sp.eye(360)), "auto", "smallest", 2, 1),
    "tiny": (1e-150 * REPEATED, "auto", "largest", 2, 1),
    "zero": (sp.csr_matrix((400, 400)), "auto", "smallest", 2, 1),
    "one row on three ranks": (sp.csr_matrix([[-2.0]]), "auto", "smallest", 1, 3),
}


@pytest.mark.parametrize("case", CASES)
def test_reference_is_right(tmp_path, case):
    A, method, which, count, ranks = CASES[case]
    run = rsane("-mat_file", write(tmp_path / "a", A), "-nev", count, "-which", which, "-check", "-check_method",
                method, ranks=ranks)
    exact = np.linalg.eigvalsh(A.toarray())[::-1 if which == "largest" else 1]
    assert_allclose(run.report["check"]["values"], exact[:count], atol=1e-13 * abs(exact).max())
    assert run.report["check"]["agrees"] and "SLEPc agrees" in run.stdout


@pytest.mark.parametrize("which", ["smallest", "largest"])
def test_reference_with_a_mass_matrix(tmp_path, which):
    B = sp.block_diag([sp.diags(np.geomspace(1e-9, 1e-6, 90))] * 4)
    run = rsane("-mat_file", write(tmp_path / "a", REPEATED), "-mass_file", write(tmp_path / "b", B), "-nev", 5,
                "-which", which, "-check")
    exact = scipy.linalg.eigvalsh(REPEATED.toarray(), B.toarray())[::-1 if which == "largest" else 1]
    assert_allclose(run.report["check"]["values"], exact[:5], rtol=1e-10)


def test_a_wrong_answer_does_not_mislead_the_reference(tmp_path):
    run = rsane("-mat_file", write(tmp_path / "a", REPEATED - 5 * sp.eye(360)), "-nev", 2, "-rsane_max_it", 0,
                "-check", status=3)
    assert_allclose(run.report["check"]["values"], [laplacian_values(10, 9)[0] - 5] * 2)
    assert run.report["check"]["verdict"] == "disagrees" and "DISAGREES" in run.stdout


@functools.cache
def hard_model(name, rows, units=False):
    if units:
        return hard_models.in_random_units(hard_model(name, rows), seed=1)
    model = hard_models.MODELS[name](rows)
    return hard_models.swapped(model) if name == "buckling" else model


def judge(folder, claims, ranks=1):
    """Puts each (name, rows, units, method, values) to the check. Gives its verdict and its own values for each."""
    lines = []
    for name, rows, units, method, values in claims:
        stem = folder / f"{name}_{rows}_{units}"
        if not stem.with_suffix(".A").exists():
            hard_models.write(hard_model(name, rows, units), stem)
        paper, _, method = method.rpartition(" ")
        lines.append(f"{stem.name} {int(name == 'buckling')} {METHODS.index(method)} {int(bool(paper))} {len(values)} "
                     + " ".join(f"{value:.17g}" for value in values))
    (folder / "claims").write_text("\n".join(lines))
    output = c_test("check_claims", ranks=ranks, cwd=folder).stdout.splitlines()
    return [(line.split()[0], np.array(line.split()[1:], float)) for line in output[:len(claims)]]


def assert_verdicts(folder, claims, verdicts, ranks=1):
    """Whatever is claimed, a reference must be right."""
    results = judge(folder, claims, ranks)
    assert [(claim, got) for claim, wanted, (got, _) in zip(claims, verdicts, results) if got not in wanted] == []
    for claim, (verdict, values) in zip(claims, results):
        exact = hard_model(*claim[:2]).values
        if verdict != "undecided":
            assert_allclose(values, exact[:len(values)], 2e-8, 1e-9 * (exact[0] == 0), err_msg=str(claim))


METHODS = ["auto", "dense", "factor", "krylov", "lobpcg"]
HARD = [name for name in hard_models.MODELS if name != "rows_only"]
AGREES, DISAGREES = ["agrees"], ["disagrees"]


@pytest.mark.parametrize("method, rows, ranks", [("dense", 100, 1), ("factor", 400, 2), ("lobpcg", 400, 1),
                                                 ("krylov", 100, 1)])
def test_hard_models_in_any_units(tmp_path, method, rows, ranks):
    """A method that does not factor may give up, and the next is then tried."""
    claims = [(name, rows, units, method, hard_model(name, rows).values[:3] * [1, 1, error])
              for name in HARD for units, error in ((False, 1), (True, 1), (False, 1 + 1e-5))]
    spare = ["undecided"] * (method in ("lobpcg", "krylov"))
    assert_verdicts(tmp_path, claims, [AGREES + spare, AGREES + spare, DISAGREES + spare] * len(HARD), ranks)


def test_large_hard_models(tmp_path):
    cases = [("penalty", "lobpcg"), ("hard_wall", "lobpcg"), ("lumped_plate", "auto"), ("one_point_mass", "auto"),
             ("buckling", "auto")]
    claims = [(name, hard_models.LARGE, True, method, hard_model(name, hard_models.LARGE).values[:1])
              for name, method in cases]
    assert_verdicts(tmp_path, claims, [AGREES] * len(claims))


def test_wild_claims_are_rejected(tmp_path):
    claims = [(name, 100, True, method, values) for name in HARD for method in ("dense", "factor")
              for values in ([1088.17], [-1e40, 1e40], [1e33, 1e33], [np.nan])]
    assert_verdicts(tmp_path, claims, [DISAGREES] * len(claims))


def test_a_huge_bound_excuses_nothing(tmp_path):
    cases = [("penalty", rows, hard_model("penalty", rows).values[3]) for rows in (100, 400)]
    claims = [(name, rows, False, "paper auto", [value * error]) for name, rows, value in cases for error in (1, 1.01)]
    assert_verdicts(tmp_path, claims, [AGREES, DISAGREES] * len(cases))


def test_ansys_pair_with_massless_rows(tmp_path):
    for suffix, name in ("A", "KMatrix"), ("B", "MMatrix"):
        (tmp_path / f"ansys.{suffix}").symlink_to(shared_data(f"exports/{name}.matrix.gz"))
    (tmp_path / "claims").write_text("ansys 0 0 0 2 27.44981058 32.15234538\nansys 0 0 0 2 27.44981058 32.1527\n")
    lines = c_test("check_claims", cwd=tmp_path).stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["agrees", "disagrees"]


def sine(path, n, *modes):
    return write(path, np.sin(np.outer(np.arange(1, n + 1), modes) * np.pi / (n + 1)))


@pytest.mark.parametrize("n, mode, ranks", [(30, 7, 1), (400, 150, 2), (400, 1, 1)])
def test_paper_mode_gets_the_nearest_and_the_smallest(tmp_path, n, mode, ranks):
    run = rsane("-grid", n, "-paper", "-initial_file", sine(tmp_path / "x", n, mode), "-check", ranks=ranks)
    check, exact = run.report["check"], laplacian_values(n)
    assert_allclose(check["nearest"] + check["values"], exact[[mode - 1, 0]])
    assert check["agrees"] and check["wanted_end"] == (mode == 1)
    assert ("is not the smallest" in run.stdout) == (mode > 1)


def test_kohn_sham_ground_state_is_confirmed():
    run = rsane("-problem", "kohn-sham", "-grid", 100, "-p", 10, "-check", ranks=2)
    assert "X spans the lowest eigenspace" in run.stdout


def test_kohn_sham_excited_state_has_a_status_of_its_own(tmp_path):
    run = rsane("-problem", "kohn-sham", "-grid", 30, "-p", 2, "-mu", 0, "-paper", "-initial_file",
                sine(tmp_path / "x", 30, 1, 3), "-check", status=4)
    assert run.report["converged"] and "does not span the lowest eigenspace" in run.stdout
    assert_allclose(run.report["check"]["values"], laplacian_values(30)[:2])


def test_no_reference_is_not_agreement():
    run = rsane("-grid", 6, "-nev", 3, "-check", "-check_method", "lobpcg", "-fp_trap", status=5)
    assert run.report["check"] == {"verdict": "undecided", "agrees": False} and "COULD NOT CHECK" in run.stdout

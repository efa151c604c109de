"""The eigensolver on penalties, mixed units and singular masses: it gives the right values, or says that it cannot."""

import csv
import json
from fractions import Fraction
from functools import lru_cache

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import hard_models as hard
from hard_models import LARGE, MODELS, SMALL, Model, in_random_units
from harness import SANITIZED, c_test, refused, rsane, shared_data
from program import laplacian, laplacian_values

SOLVABLE = sorted(set(MODELS) - {"buckling", "rows_only"})


class Batch:
    """Problems to solve in one launch."""

    def __init__(self, folder):
        self.folder, self.jobs = folder, []

    def add(self, name, model, which="smallest", kind="aij", options="", nev=None):
        stem = self.folder / str(len(self.jobs))
        hard.write(model, stem)
        values = model.values[:nev]
        self.jobs.append((name, values, f"{stem} {nev or len(values)} {which} {kind} {options}"))

    def run(self, ranks):
        lines = c_test("solve_pencils", *(job for *_, job in self.jobs), ranks=ranks, timeout=300).stdout.splitlines()
        assert len(lines) == len(self.jobs)
        return [(name, values, json.loads(line)) for (name, values, _), line in zip(self.jobs, lines)]


def check_right(name, expected, result, rtol=1e-8):
    assert result.get("reason", 0) > 0, (name, result)
    values, bounds, rounding = np.array(result["pairs"], dtype=float).T
    zero = expected == 0
    size = np.where(zero, abs(expected).max(), abs(expected))
    assert np.all(abs(values - expected) <= rtol * size), (name, values, expected)
    # The references have ten digits or more.
    assert np.all(abs(values - expected) <= bounds + 5e-10 * abs(expected)), (name, values, bounds)
    assert np.all(bounds <= 1e-4 * size) and np.all(rounding[zero]), (name, bounds, rounding)
    assert float(result["orthogonality"]) < 1e-8, name


@lru_cache(maxsize=None)
def model(name, rows):
    made = MODELS[name](rows)
    return made._replace(values=np.where(abs(made.values) < 1e-9 * abs(made.values).max(), 0, made.values))


@pytest.mark.parametrize("rows, ranks", [(SMALL, 1), (SMALL, 3), (LARGE, 2)] + [(LARGE, 1)] * (not SANITIZED))
def test_models(rows, ranks, tmp_path):
    batch = Batch(tmp_path)
    for name in SOLVABLE:
        batch.add(name, model(name, rows), nev=4)
    batch.add("swapped", hard.swapped(model("buckling", rows)), "largest", nev=3)
    for name, expected, result in batch.run(ranks):
        check_right(name, expected, result)
        assert result["iterations"] < 200, name


def dense_model(A, B=None, count=4):
    values = scipy.linalg.eigh(A.toarray(), None if B is None else B.toarray(), eigvals_only=True)
    return Model(sp.csr_matrix(A), B, np.where(abs(values) < 1e-12 * abs(values).max(), 0, values)[:count])


def ordinary_models():
    rng = np.random.default_rng(0)
    W = sp.triu(sp.random(300, 300, 0.03, random_state=1), 1)
    W = (W + W.T).tocsr()
    isolated = sp.block_diag([laplacian(15, 16), sp.csr_matrix((2, 2))], "csr")
    mass = hard.linear_elements(299)[1]
    return {
        "grid": Model(laplacian(20, 21), None, laplacian_values(20, 21)[:4]),
        "adjacency": dense_model(W),
        "adjacency with mass": dense_model(W, mass),
        "graph": dense_model(sp.diags(np.asarray(W.sum(1)).ravel()) - W),
        "isolated": dense_model(isolated),
        "indefinite": dense_model(laplacian(15, 16) + sp.diags(rng.uniform(-3, 1, 240))),
    }


@pytest.mark.parametrize("ranks", [1, 2])
def test_random_units_change_nothing(ranks, tmp_path):
    batch = Batch(tmp_path)
    models = {**{name: model(name, SMALL) for name in SOLVABLE}, **ordinary_models()}
    for name, made in models.items():
        batch.add(name, in_random_units(made, 0, decades=0))  # with a B, which rules out the faster filter
        batch.add(name, made)
        for seed in range(2):
            batch.add(name, in_random_units(made, 2 * ranks + seed))
    results = batch.run(ranks)
    for index, (name, expected, result) in enumerate(results):
        check_right(name, expected, result)
        assert result["iterations"] <= 1.5 * results[index - index % 4][2]["iterations"] + 5, name


def test_shells(tmp_path):
    batch = Batch(tmp_path)
    for name in SOLVABLE:
        for made in (model(name, SMALL), in_random_units(model(name, SMALL), 1)):
            batch.add(name, made, kind="shell", options="-rsane_max_it 1000", nev=2)
    for name, expected, result in batch.run(2):
        if result["reason"] > 0 or name != "tight_gaussians":
            check_right(name, expected, result)


def test_every_preconditioner_and_method(tmp_path):
    batch = Batch(tmp_path)
    for name in ("penalty", "hard_wall", "lumped_plate", "empty_rows"):
        for options in ("polynomial", "multigrid", "cholesky"):
            batch.add(name, model(name, SMALL), options=f"-rsane_eigen_preconditioner {options}", nev=2)
        for options in ("jacobi", "gamg"):
            batch.add(name, model(name, SMALL), options=f"-rsane_pc_type {options}", nev=2)
    sure = len(batch.jobs)
    for name in ("penalty", "hard_wall", "micro_plate"):
        for options in ("-rsane_type spectral", "-rsane_type prp", "-rsane_eigen_preconditioner none"):
            batch.add(name, model(name, SMALL), options=f"{options} -rsane_max_it 150", nev=1)
    for index, (name, expected, result) in enumerate(batch.run(2)):
        if index < sure or result["reason"] > 0:
            check_right(batch.jobs[index][2], expected, result)


def exact_chain(diagonal, beside, mass, count):
    """The lowest eigenvalues of a positive tridiagonal pencil with a diagonal mass, by bisection on exact pivots."""
    def below(x):
        pivot, negative = Fraction(1), 0
        for a, e, b in zip(diagonal, [0, *beside], mass):
            pivot = Fraction(float(Fraction(a) - Fraction(x) * Fraction(b) - Fraction(e) ** 2 / pivot) or 1e-300)
            negative += pivot < 0
        return negative

    values = []
    for k in range(count):
        low, high = 1e-60, 1e60
        while high > low * (1 + 1e-13):
            middle = np.sqrt(low * high)
            low, high = (low, middle) if below(middle) > k else (middle, high)
        values.append(low)
    A = sp.diags([beside, diagonal, beside], [-1, 0, 1], format="csr")
    return Model(A, None if np.all(mass == 1) else sp.diags(mass, format="csr"), np.array(values))


def test_values_of_very_different_sizes(tmp_path):
    batch = Batch(tmp_path)
    for n in (12, 60):
        ones, rng = np.ones(n), np.random.default_rng(n)
        d = 10 ** rng.uniform(-9, 9, n)
        batch.add(f"graded {n}", exact_chain(3 * d * d, -d[1:] * d[:-1], ones, 4))
        batch.add(f"heavy {n}", exact_chain(2 * ones, -ones[1:], np.where(np.arange(n) == 3, 1e12, 1), 4))
        springs = np.where(np.arange(n + 1) % 5 == 2, 1e7, 1.0)
        batch.add(f"links {n}", exact_chain(springs[1:] + springs[:-1], -springs[1:-1], ones, 3))
        wall = exact_chain(2 + 1e30 * (np.arange(n) % (n - 1) == 0), -ones[1:], ones, n)
        batch.add(f"wall {n}", wall, nev=n - 2 if n < 20 else 5)
        batch.add(f"all of the wall {n}", wall, nev=n)
        batch.add(f"top of the wall {n}", wall._replace(values=wall.values[::-1]), "largest", nev=4)
    for name, expected, result in batch.run(2):
        check_right(name, expected, result, rtol=1e-7 if "links" in name else 1e-8)


@pytest.mark.parametrize("ranks", [1, 3])
def test_refusals(ranks, tmp_path):
    batch = Batch(tmp_path)
    chain = laplacian(30)
    multiplier = sp.bmat([[chain, np.ones((30, 1))], [np.ones((1, 30)), None]], "csr")
    few = sp.diags((np.arange(30) % 10 == 0) * 1.0)
    pairs = sp.kron(sp.identity(15), np.ones((2, 2)))
    cases = [
        ("swap the two matrices and use -which largest", model("buckling", SMALL), "smallest"),
        ("swap the two matrices and use -which largest", in_random_units(model("buckling", SMALL), 0), "smallest"),
        ("swap the two matrices", Model(chain, chain - 0.1 * sp.identity(30), np.ones(2)), "smallest"),
        ("row 31 (counting from 1) has no mass", Model(multiplier, sp.diags([1.0] * 30 + [0]), np.ones(2)), "smallest"),
        ("largest eigenvalues are infinite", model("lumped_plate", SMALL), "largest"),
        ("eigenvalues are infinite", model("one_point_mass", SMALL), "largest"),
        ("only 3 of its rows have mass", Model(chain, few, np.ones(4)), "smallest"),
        ("eigenvalues are infinite", Model(chain, pairs, np.ones(16)), "smallest"),
    ]
    for text, made, which in cases:
        batch.add(text, made, which)
    for text, _, result in batch.run(ranks):
        assert text in result.get("error", ""), (text, result)


def test_the_program_says_what_it_left_out(tmp_path):
    run = rsane(*hard.write(model("empty_rows", SMALL), tmp_path / "empty"), ranks=2)
    assert "rows without mass, from row 1 on" in run.report["left_out"] and run.report["left_out"] in run.stdout
    run = rsane(*hard.write(model("free_membrane", SMALL), tmp_path / "free"), "-nev", 2)
    assert run.report["rounding_limited"] == [True, False] and "Value 1 is 0 to within its bound" in run.stdout
    refused(*hard.write(model("lumped_plate", SMALL), tmp_path / "plate"), "-rsane_type", "prp",
            saying="only the default method allows")


def test_shared_files():
    folder = shared_data("hard")
    for row in csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"):
        expected = np.array(row["values"].split(), dtype=float)
        A, B = (folder / f"{row['name']}_{letter}.mtx.gz" for letter in "AB")
        options = ["-mat_file", A, *(["-mass_file", B] if row["mass"] == "yes" else [])]
        if row["name"] == "buckling":
            options, expected = ["-mat_file", B, "-mass_file", A, "-which", "largest"], 1 / expected
        np.testing.assert_allclose(rsane(*options, "-nev", len(expected)).report["values"], expected, rtol=2e-9)


def test_massless_rows_of_a_real_export():
    run = rsane("-mat_file", shared_data("exports/KMatrix.matrix.gz"), "-mass_file",
                shared_data("exports/MMatrix.matrix.gz"), "-nev", 3, ranks=2)
    np.testing.assert_allclose(run.report["values"], [27.44981058, 32.15234538, 44.37863093], rtol=1e-8)
    assert sum(int(run.report[key].split()[0]) for key in ("massless", "left_out")) == 4848

"""Targets, intervals, magnitudes, deflation and certificates, against LAPACK."""

import json
from functools import lru_cache

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp

import hard_models as hard
from hard_models import Model, in_random_units
from harness import c_test, refused, rsane
from program import laplacian, laplacian_values, write

CERTIFY = "-rsane_eigen_certify"


def whole(A, B=None):
    """A model with all its values."""
    values = scipy.linalg.eigh(A.toarray(), None if B is None else B.toarray(), eigvals_only=True)
    return Model(sp.csr_matrix(A), B, np.where(abs(values) < 1e-12 * abs(values).max(), 0, values))


def finite(model, shift=0.0):
    """The same for a singular mass or a penalty, by inversion below the spectrum, up to 1e6 times the least."""
    B = sp.identity(model.A.shape[0]) if model.B is None else model.B
    M = (model.A - shift * B).toarray()
    scale = np.diag(M) ** -0.5
    ratios = scipy.linalg.eigvalsh(scale * B.toarray() * scale[:, None], scale * M * scale[:, None])[::-1]
    return model._replace(values=shift + 1 / ratios[ratios > 1e-6 * ratios[0]])


def cavity(cells):
    """Lowest-order edge elements in a square with conducting walls. The gradients are a null space of A."""
    step = sp.diags([1, -1], [0, -1], (cells, cells - 1))
    mass, one = sp.diags([1, 4, 1], [-1, 0, 1], (cells - 1, cells - 1)) / 6, sp.identity(cells)
    curl = sp.hstack([sp.kron(step, one), -sp.kron(one, step)])
    gradient = sp.vstack([sp.kron(sp.identity(cells - 1), step), sp.kron(step, sp.identity(cells - 1))])
    return whole(cells**2 * curl.T @ curl, sp.block_diag([sp.kron(mass, one), sp.kron(one, mass)])), gradient


@lru_cache(maxsize=None)
def models():
    random = sp.random(150, 150, 0.04, random_state=3, data_rvs=np.random.default_rng(3).standard_normal)
    indefinite = sp.triu(random, 1) + sp.triu(random, 1).T + sp.diags([1, 1], [-1, 1], (150, 150))
    mass = sp.diags([1, 4, 1], [-1, 0, 1], (150, 150)) / 6
    made = {"indefinite": whole(indefinite), "pencil": whole(indefinite, mass), "cube": whole(laplacian(5, 5, 5)),
            "square": whole(laplacian(13, 13)), "cavity": cavity(9)[0]}
    made.update({name: finite(hard.MODELS[name](150)) for name in ("penalty", "lumped_plate", "one_point_mass")})
    made["units"] = in_random_units(made["pencil"], 1)
    made["plate_units"] = in_random_units(made["lumped_plate"], 2)
    made["tiny"] = Model(1e-140 * made["cube"].A, None, 1e-140 * made["cube"].values)
    return made


def wanted(values, part, nev):
    """What the user's order makes ascending, for the values and for those that are wanted."""
    kind, _, numbers = part.partition("=")
    if kind == "interval":
        lower, upper = map(float, numbers.split(","))
        slack = 1e-12 * abs(values).max()
        return (lambda x: x), values[(values >= lower - slack) & (values <= upper + slack)]
    key = {"smallest": lambda x: x, "largest": np.negative, "largest_magnitude": lambda x: -abs(x),
           "smallest_magnitude": abs, "target": lambda x: abs(x - float(numbers))}[kind]
    return key, np.sort(key(values))[:nev]


class Batch:
    """Problems to solve in one launch, each of which must give its values, or this error."""

    def __init__(self, folder):
        self.folder, self.jobs = folder, []

    def add(self, name, model, part, nev=1, options="", kind="aij", Y=None, X=None, **expected):
        stem = self.folder / str(len(self.jobs))
        hard.write(model, stem)
        for letter, vectors in ("Y", Y), ("X", X):
            if vectors is not None:
                write(f"{stem}.{letter}", vectors)
        expected.setdefault("certified", int(CERTIFY in options or part.startswith("interval")))
        self.jobs.append((name, model.values, part, nev, expected, f"{stem} {nev} {part} {kind} {options}"))

    def run(self, ranks):
        lines = c_test("solve_pencils", *(job[-1] for job in self.jobs), ranks=ranks).stdout.splitlines()
        faults = [(job[0], job[-1], fault, line[:300]) for job, line in zip(self.jobs, lines)
                  for fault in [judge(*job[1:-1], json.loads(line))] if fault]
        assert len(lines) == len(self.jobs) and not faults, "\n".join(map(str, faults))


def judge(spectrum, part, nev, expected, result):
    if "error" in expected or "error" in result:
        return None if expected.get("error", "no error") in result.get("error", "") else "error"
    if any(result[name] != value for name, value in expected.items()):
        return expected
    if "reason" in expected:
        return None
    key, keys = wanted(spectrum, part, nev)
    if result["reason"] <= 0 or len(result["pairs"]) != len(keys):
        return f"not {len(keys)} converged pairs"
    if not len(keys):
        return None
    values, bounds, _ = np.array(result["pairs"], dtype=float).T
    size = abs(values).max() + 1e-4 * abs(spectrum).max()
    if abs(key(values) - keys).max() > 1e-8 * size + 1e-15 * abs(keys).max():
        return f"values {key(values)}, not {keys}"
    if np.any(abs(values[:, None] - spectrum).min(axis=1) > bounds + 1e-10 * size) or bounds.max() > 1e-5 * size:
        return f"bounds {bounds}"
    return "vectors" if float(result["orthogonality"]) > 1e-8 or float(result["mismatch"]) > 1e-9 * size else None


def add_inside(batch, name, options=""):
    """Targets and ends between eigenvalues, and on them."""
    model = models()[name]
    values = model.values
    i, j = len(values) // 2, len(values) // 2 + 9
    batch.add(name, model, f"target={0.7 * values[i] + 0.3 * values[j]:.17g}", 7, options)
    batch.add(name, model, f"target={values[i]:.17g}", 5, f"{options} {CERTIFY}")
    batch.add(name, model, f"interval={values[i] - 1e-3 * (values[j] - values[0]):.17g},{values[j]:.17g}", 1, options)


@pytest.mark.parametrize("ranks, names", [(1, None), (2, "pencil cavity penalty"), (3, "cube plate_units"),
                                          (4, "indefinite one_point_mass")])
def test_inside(ranks, names, tmp_path):
    batch = Batch(tmp_path)
    for name in names.split() if names else models():
        add_inside(batch, name)
    for name in ["pencil", "cube", "plate_units"] if ranks < 3 else []:
        add_inside(batch, name, "-rsane_eigen_factor petsc")
    three = whole(laplacian(3))  # the fourth rank has no row
    batch.add("three", three, "target=2", 3, CERTIFY)
    batch.add("three", three, "interval=2,2")
    batch.add("three", three, "interval=-inf,inf", options="-rsane_eigen_factor petsc")
    batch.run(ranks)


def test_multiple_values_and_odd_requests(tmp_path):
    batch = Batch(tmp_path)
    cube, square, maxwell, plate = (models()[name] for name in ("cube", "square", "cavity", "lumped_plate"))
    steps = whole(sp.diags(np.repeat([-1.0, 0, 2, 3], 20)))
    batch.add("13 copies", square, "target=4", 17)
    batch.add("13 copies", square, "target=4.05", 19)
    batch.add("13 copies", square, "interval=4,4")
    batch.add("steps", steps, "target=1.9", 45)
    batch.add("steps", steps, "interval=0,2")
    batch.add("empty", square, "interval=4.001,4.002")
    batch.add("empty", square, "interval=-5,-1")
    batch.add("all", square, "interval=-1e300,1e300")
    batch.add("all", cube, "target=5", 125)
    batch.add("null space", maxwell, "interval=0,25")
    batch.add("above it", maxwell, "interval=1,60")
    batch.add("above it", maxwell, "target=25", 5)
    batch.add("far end", plate, f"interval=-1e30,{plate.values[4] * 1.01}")
    batch.add("one row", whole(sp.diags([3.0])), "target=3", 1, CERTIFY)
    batch.add("loose", square, "interval=1,3", options="-rsane_tol 1e-2")
    batch.add("tight", models()["pencil"], "target=0.3", 6, "-rsane_tol 1e-15")
    batch.add("limit", square, "target=3.3", 6, "-rsane_max_it 1", reason=-1)
    batch.add("limit", square, "interval=1,3", 1, "-rsane_max_it 1", reason=-1, certified=0)
    batch.add("no count", square, "interval=1,3", 1, "-rsane_eigen_factor none", error="cannot be counted")
    batch.add("no count", square, "smallest", 3, f"{CERTIFY} -rsane_eigen_factor none", certified=0)
    batch.add("method", square, "target=1", 1, "-rsane_type spectral", error="leave out -rsane_type")
    batch.run(1)


@pytest.mark.parametrize("ranks", [1, 2])
def test_ends_magnitudes_and_shells(ranks, tmp_path):
    batch = Batch(tmp_path)
    cube = models()["cube"]
    for name in ("indefinite", "units", "cube")[:5 - 2 * ranks]:
        batch.add(name, models()[name], "largest_magnitude", 6, CERTIFY)
        batch.add(name, models()[name], "smallest_magnitude", 4, CERTIFY)
        batch.add(name, models()[name], "largest", 3, CERTIFY)
    batch.add("negative", Model(-cube.A, None, -cube.values), "largest_magnitude", 3, kind="shell")
    lauchli = sp.vstack([np.ones(40), 1.5e-8 * sp.identity(40)])
    batch.add("no diagonal", whole(sp.bmat([[None, lauchli], [lauchli.T, None]])), "largest", 3, kind="shell")
    batch.add("both ends overlap", whole(sp.diags([0.5, -1, -1, -3, 3])), "largest_magnitude", 5, CERTIFY)
    batch.add("below", cube, "target=-3", 4, CERTIFY, method="lobpcg")
    batch.add("just below", whole(laplacian(90)), "target=0.001", 2, method="lobpcg")
    batch.add("above", cube, "target=1e6", 4, CERTIFY, method="lobpcg")
    batch.add("only looks definite", whole(cube.A - 2 * sp.identity(125)), "target=0", 3, method="lanczos")
    batch.add("singular mass", models()["lumped_plate"], "smallest", 4, CERTIFY)
    batch.add("small shell", cube, "interval=2,3", kind="shell")
    batch.add("iterative", cube, "target=3", 3, "-rsane_eigen_factor none", kind="shell", method="lanczos")
    if ranks == 1:
        square = Model(laplacian(40, 41), None, laplacian_values(40, 41))
        batch.add("with multigrid", square, "target=0.08", 2, "-rsane_eigen_factor none", method="lanczos")
        batch.add("iterative", models()["units"], "target=0.4", 3, "-rsane_eigen_factor none")
        batch.add("iterative", models()["penalty"], "target=100", 3, "-rsane_eigen_factor none")
    batch.run(ranks)


def restricted(model, Y):
    B = sp.identity(len(Y)) if model.B is None else model.B
    Q = scipy.linalg.null_space((B @ Y).T)
    return model._replace(values=scipy.linalg.eigvalsh(Q.T @ (model.A @ Q), Q.T @ (B @ Q)))


@pytest.mark.parametrize("ranks", [1, 3])
def test_deflation(ranks, tmp_path):
    batch = Batch(tmp_path)
    grid = laplacian(11, 14)
    graph = whole(grid - sp.diags(grid @ np.ones(154)))
    for part in "smallest", "target=0", "interval=0,0.3":
        batch.add("Fiedler", graph._replace(values=graph.values[1:]), part, 2,
                  f"-rsane_eigen_deflate_nullspace {CERTIFY}")
    Y = np.random.default_rng(0).standard_normal((150, 3))
    Y = np.c_[Y, Y[:, 0] - Y[:, 1], np.zeros(150)]
    for part in ("smallest", "target=0.5", "interval=-0.5,0.5", "largest_magnitude")[:5 - ranks]:
        batch.add("no eigenvectors", restricted(models()["pencil"], Y), part, 4, CERTIFY, Y=Y)
    maxwell, gradient = cavity(9)
    batch.add("gradients", maxwell._replace(values=maxwell.values[64:]), "smallest", 5, CERTIFY, Y=gradient)
    small = whole(laplacian(6))
    batch.add("all the rest", restricted(small, Y[:6]), "smallest", 3, CERTIFY, Y=Y[:6])
    batch.add("too many", small, "smallest", 4, Y=Y[:6], error="leaves 3 eigenpairs")
    batch.run(ranks)


@pytest.mark.parametrize("ranks", [1, 2])
def test_certify_recovers_a_hidden_eigenvector(ranks, tmp_path):
    values, vectors = scipy.linalg.eigh(laplacian(11, 14).toarray())
    options = ["-grid", "11,14", "-nev", 3, "-initial_file", write(tmp_path / "start", vectors[:, [0, 2, 3]]),
               "-rsane_eigen_perturb", 0]
    if ranks == 1:
        report = rsane(*options).report
        assert report["values"] == pytest.approx(values[[0, 2, 3]]) and report["certified"] is False
    run = rsane(*options, "-certify", ranks=ranks)
    assert run.report["values"] == pytest.approx(values[:3]) and run.report["certified"] is True
    assert "proves that no eigenvalue below" in run.stdout


def test_program(tmp_path):
    values, solution = laplacian_values(20, 21), tmp_path / "X.mtx"
    report = rsane("-grid", "20,21", "-interval", "-1,0.3", "-solution_file", solution).report
    assert report["values"] == pytest.approx(values[values < 0.3]) and report["p"] == sum(values < 0.3)
    assert (report["certified"], report["which"], report["interval"]) == (True, "interval", [-1, 0.3])
    X = scipy.io.mmread(solution)
    assert abs(laplacian(20, 21) @ X - X * report["values"]).max() < 1e-8
    report = rsane("-grid", "20,21", "-target", 0.2, "-nev", 2, "-deflation_file", solution).report
    assert report["values"] == pytest.approx(values[values > 0.3][:2]) and report["target"] == 0.2
    report = rsane("-grid", "20,21", "-interval", "9,10", "-solution_file", solution).report
    assert report["values"] == [] and report["certified"] and report["converged"]


@pytest.mark.parametrize("options, saying", [
    ("-grid 9 -interval 2,1", "lower end first"),
    ("-grid 9 -target 1 -which largest", "only one of"),
    ("-grid 300000 -interval -1,5 -rsane_eigen_factor petsc", "holds 300000 eigenvalues"),
])
def test_refusals(options, saying):
    refused(*options.split(), saying=saying)

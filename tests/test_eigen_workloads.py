"""Small copies of what users bring get the right values, by the preconditioner meant for them, in few iterations."""

import functools

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigsh

import models
from harness import refused, rsane
from models import Model

AGGREGATION = ("-rsane_eigen_preconditioner", "aggregation")


def solve(model, folder, nev, *options, ranks=1, status=0):
    model.write(folder / "m")
    mass = ["-mass_file", folder / "m.B"] if model.B is not None else []
    return rsane("-mat_file", folder / "m.A", *mass, "-nev", nev, "-tol", 1e-7, *options, ranks=ranks, status=status)


def inverted(model, nev, shift=0.0):
    return np.sort(eigsh(model.A.tocsc(), nev, model.B, sigma=shift, return_eigenvectors=False))


def selected(model, rows):
    return Model(*(None if M is None else M.tocsr()[rows][:, rows] for M in (model.A, model.B)))


def renumbered(model, size):
    nodes = np.random.default_rng(1).permutation(model.A.shape[0] // size)
    moved = selected(model, np.add.outer(size * nodes, range(size)).ravel())
    return Model(moved.A, moved.B, None if model.nodes is None else model.nodes[nodes])


@functools.lru_cache
def brick():
    model = models.solid(*models.box((31, 10, 9)))
    return model, inverted(model, 5)


@pytest.mark.parametrize("ranks, scattered, nodes", [(1, False, False), (3, True, False), (4, True, True)])
def test_a_solid_needs_no_coordinates_and_no_order(tmp_path, ranks, scattered, nodes):
    model, values = brick()
    run = solve(renumbered(model, 3) if scattered else model, tmp_path, 5, *AGGREGATION, "-info", ":mat",
                *(["-coordinates_file", tmp_path / "m.P"] if nodes else []), ranks=ranks)
    assert_allclose(run.report["values"], values, 1e-8)
    assert "aggregation" in run.report["preconditioner"] and run.report["iterations"] <= 45
    assert ("Renumbered" in run.stdout) == scattered


@pytest.mark.parametrize("ranks, scattered", [(1, False), (2, False), (4, True)])
def test_a_solid_may_be_numbered_by_components(tmp_path, ranks, scattered):
    model, values = brick()
    order = np.arange(model.A.shape[0]).reshape(-1, 3).T.ravel()
    model = selected(renumbered(model, 3) if scattered else model, order)
    run = solve(model, tmp_path, 5, *AGGREGATION, "-info", ":mat", ranks=ranks)
    assert_allclose(run.report["values"], values, 1e-8)
    assert "aggregation" in run.report["preconditioner"] and run.report["iterations"] <= 45
    assert ("Renumbered" in run.stdout) == scattered


@pytest.mark.parametrize("ranks, scattered", [(1, False), (5, True)])
def test_rollers_may_remove_some_unknowns_of_a_node(tmp_path, ranks, scattered):
    model = models.solid(*models.box((33, 10, 9)))
    model = renumbered(model, 3) if scattered else model
    model = selected(model, np.flatnonzero(model.nodes.ravel() > 0))  # two sides slide in their planes
    run = solve(model, tmp_path, 5, *AGGREGATION, "-info", ":mat", ranks=ranks)
    assert_allclose(run.report["values"], inverted(model, 5), 1e-8)
    assert "aggregation" in run.report["preconditioner"] and run.report["iterations"] <= 45
    assert ("Renumbered" in run.stdout) == scattered


@pytest.mark.parametrize("components", [False, True])
def test_aggregation_takes_ranks_with_one_row_or_none(tmp_path, components):
    model = models.solid(*models.box((1, 1, 1)))
    model = selected(model, np.arange(12).reshape(-1, 3).T.ravel() if components else np.arange(1, 12))
    run = solve(model, tmp_path, 1, *AGGREGATION, "-rsane_eigen_basis", 6, ranks=13)
    assert_allclose(run.report["values"], scipy.linalg.eigvalsh(model.A.toarray(), model.B.toarray())[:1], 1e-8)
    assert "aggregation" in run.report["preconditioner"]


def test_separate_bodies_are_renumbered_too(tmp_path):
    bodies = [models.solid(*models.box((cubes, 8, 7))) for cubes in (14, 17, 20)]
    model = Model(sparse.block_diag([body.A for body in bodies]), sparse.block_diag([body.B for body in bodies]))
    run = solve(renumbered(model, 3), tmp_path, 5, *AGGREGATION, "-info", ":mat", ranks=7)
    assert_allclose(run.report["values"], inverted(model, 5), 1e-8)
    assert "aggregation" in run.report["preconditioner"] and run.report["iterations"] <= 45
    assert "Renumbered" in run.stdout


def test_a_free_solid_has_six_rigid_modes(tmp_path):
    model = models.solid(*models.box((12, 7, 6)), clamped=False)
    values = inverted(model, 8, -1e6)
    run = solve(model, tmp_path, 8, *AGGREGATION, ranks=2)
    assert_allclose(run.report["values"], values, 1e-8, 1e-9 * values[-1])
    assert "aggregation" in run.report["preconditioner"]


def test_coordinates_must_fit(tmp_path):
    models.solid(*models.box((2, 2, 2))).write(tmp_path / "m")
    refused("-grid", "5,5", "-coordinates_file", tmp_path / "m.P", saying="a coordinate for each of the 25", ranks=2)


def test_quadratic_elements(tmp_path):
    cells = (7, 8, 9)
    lines = [scipy.linalg.eigvalsh(*(M.toarray() for M in models.quadratic_line(count))) for count in cells]
    run = solve(models.quadratic(cells), tmp_path, 6, *AGGREGATION, ranks=2)
    assert_allclose(run.report["values"], np.sort(functools.reduce(np.add.outer, lines).ravel())[:6], 1e-10)
    assert_allclose(run.report["values"][0], sum((np.pi / count) ** 2 for count in cells), 1e-3)
    assert run.report["iterations"] <= 40


def test_a_scattered_diffusion_is_renumbered_and_restarts_exactly(tmp_path):
    lines = [sparse.diags([-1, 2, -1], [-1, 0, 1], (m, m)) for m in (101, 120)]
    model = renumbered(Model(sparse.kronsum(*lines)), 1)
    values = np.add.outer(*(4 * np.sin(np.pi * np.arange(1, 9) / (2 * m + 2)) ** 2 for m in (101, 120)))
    run = solve(model, tmp_path, 12, "-info", ":mat", ranks=2)
    assert_allclose(run.report["values"], np.sort(values.ravel())[:12], 1e-10)
    assert "Renumbered" in run.stdout and run.report["iterations"] <= 25
    solve(model, tmp_path, 12, "-rsane_max_it", run.report["iterations"] - 2, "-checkpoint_file", tmp_path / "c",
          ranks=2, status=3)
    assert solve(model, tmp_path, 12, "-restart", tmp_path / "c", ranks=2).report["history"] == run.report["history"]


def test_products_leave_a_scattered_numbering_on_many_ranks(tmp_path):
    model, values = brick()
    model = renumbered(model, 3)
    run = solve(model, tmp_path, 5, "-solution_file", tmp_path / "x.mtx", ranks=8)
    assert_allclose(run.report["values"], values, 1e-8)
    X = scipy.io.mmread(tmp_path / "x.mtx")
    assert_allclose(model.A @ X, model.B @ X * values, atol=1e-5 * abs(model.A @ X).max())
    assert "renumbered" in run.stdout


def test_thin_slabs_keep_their_numbering():
    assert "Renumbered" not in rsane("-grid", "26,26,18", "-info", ":mat", ranks=6).stdout


@pytest.mark.parametrize("ranks, kernel", [(1, "portable"), (2, "auto")])
def test_a_hamiltonian_is_filtered_in_any_units(tmp_path, ranks, kernel):
    model = models.molecule(10)
    values = scipy.linalg.eigvalsh(model.A.toarray(), subset_by_index=[0, 19])
    for scale, shift in (1e-40, 0), (-1e40, 3):
        moved = Model(scale * (model.A - shift * sparse.identity(1000)))
        run = solve(moved, tmp_path, 20, "-rsane_eigen_kernel", kernel, "-rsane_eigen_preconditioner", "polynomial",
                    "-which", "smallest" if scale > 0 else "largest", ranks=ranks)
        assert_allclose(run.report["values"], scale * (values - shift), 1e-10)
        assert run.report["iterations"] <= 12


def test_a_small_hamiltonian_is_never_ordered(tmp_path):
    model = models.molecule(14)
    run = solve(model, tmp_path, 24, "-log_view", ranks=2)
    assert_allclose(run.report["values"], eigsh(model.A, 24, which="SA", tol=1e-10)[0], 1e-9)
    assert "RSANEPCApply" in run.stdout and "MatGetOrdering" not in run.stdout


@pytest.mark.parametrize("ranks, stop", [(1, 1), (3, 3)])
def test_a_filter_fills_its_line_with_guards_and_restarts_exactly(tmp_path, ranks, stop):
    model, options = models.spin_chain(12), ("-rsane_eigen_preconditioner", "polynomial")
    run = solve(model, tmp_path, 4, *options, ranks=ranks)
    assert_allclose(run.report["values"], scipy.linalg.eigvalsh(model.A.toarray())[:4], 1e-11)
    assert "guard columns: 4" in run.stdout
    solve(model, tmp_path, 4, *options, "-rsane_max_it", stop, "-checkpoint_file", tmp_path / "c", ranks=ranks,
          status=3)
    resumed = solve(model, tmp_path, 4, *options, "-restart", tmp_path / "c", ranks=ranks)
    assert resumed.report["history"] == run.report["history"]


def test_a_graph_too_large_for_the_cache(tmp_path):
    """Its ghosts travel as whole ranges, and its lines are prefetched. Each clique has one low value."""
    cliques, size = 24000, 5
    blocks = sparse.kron(sparse.identity(cliques), np.ones((size, size)))
    wells = np.zeros(cliques)
    wells[:12] = -np.arange(12, 0, -1) / 8
    model = renumbered(Model(sparse.diags(np.repeat(wells, size)) - blocks), 1)
    run = solve(model, tmp_path, 10, ranks=2)
    assert_allclose(run.report["values"], wells[:10] - size, 1e-11)
    assert "polynomial" in run.report["preconditioner"] and run.report["iterations"] <= 8


def test_a_social_graph_takes_the_polynomial(tmp_path):
    model = models.social_graph(11000, 4)
    run = solve(model, tmp_path, 4, ranks=2)
    assert_allclose(run.report["values"], eigsh(model.A, 4, which="SA", tol=1e-10)[0], 1e-9, 1e-12)
    assert "polynomial" in run.report["preconditioner"] and run.report["iterations"] <= 15


def test_a_mesh_with_one_dense_row_ends_with_multigrid(tmp_path):
    line = sparse.diags([-1, 2, -1], [-1, 0, 1], (400, 400))
    ties = np.full((400 ** 2, 1), -1e-12)
    run = solve(Model(sparse.bmat([[sparse.kronsum(line, line), ties], [ties.T, [[1]]]])), tmp_path, 1, "-info", ":pc",
                ranks=3)
    assert_allclose(run.report["values"], [8 * np.sin(np.pi / 802) ** 2], 1e-8)
    assert "polynomial at" in run.stdout and "multigrid" in run.report["preconditioner"]


def test_the_spin_chain_has_the_bethe_energy(tmp_path):
    assert_allclose(solve(models.spin_chain(12), tmp_path, 1).report["values"], [-5.387390917445], 1e-11)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_cluster_above_the_lowest_pairs(tmp_path, ranks):
    """The shift passes three wells, so that the factor is indefinite, to reach a band of width 4e-4."""
    diagonal = np.ones(3000)
    diagonal[[500, 1500, 2200]] = 0.2, 0.5, 0.7
    beside = np.full(2999, -1e-4)
    run = solve(Model(sparse.diags([beside, diagonal, beside], [-1, 0, 1])), tmp_path, 8, "-tol", 1e-11,
                "-rsane_eigen_preconditioner", "cholesky", ranks=ranks)
    values = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 7))
    assert_allclose(run.report["values"], values, 1e-12)
    assert float(run.report["preconditioner"].split()[-1]) > 0.9 and run.report["iterations"] <= 60

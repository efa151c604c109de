"""Generators of the eigenproblems that users bring: solids, surfaces, plates, Hamiltonians and graphs."""

import itertools
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, List, Optional, Sequence, Tuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from standin import Matrix, write_petsc

Sparse = Any
Reals = NDArray[np.float64]
Indices = NDArray[np.int64]

STEEL_SHEAR, STEEL_LAME, STEEL_DENSITY = 8.077e10, 1.2115e11, 7850.0  # in SI units
CLAMPED_SHARE = 0.02  # of the longest side


@dataclass
class Model:
    A: Sparse
    B: Optional[Sparse] = None
    nodes: Optional[Reals] = None  # of an elastic body

    def write(self, stem: Path) -> None:
        """Writes STEM.A and STEM.B as PETSc binary, and STEM.P as a Matrix Market array. STEM.A appears last."""
        if self.nodes is not None:
            header = f"%%MatrixMarket matrix array real general\n{len(self.nodes)} {self.nodes.shape[1]}"
            np.savetxt(f"{stem}.P", self.nodes.T.ravel(), header=header, comments="")
        for suffix, matrix in (("B", self.B), ("A", self.A)):
            if matrix is not None:
                entries = sparse.csr_matrix(matrix).sorted_indices().tocoo()
                write_petsc(Matrix(entries.shape[0], entries.row, entries.col, entries.data), Path(f"{stem}.part"))
                Path(f"{stem}.part").replace(f"{stem}.{suffix}")


def _sparse_rows(columns: Indices, values: Reals, width: int) -> Sparse:
    """Row e holds values[e] in columns[e]."""
    count, length = columns.shape
    return sparse.csr_matrix((values.ravel(), columns.ravel(), np.arange(count + 1) * length), (count, width))


def _simplices(points: Reals, cells: Indices) -> Tuple[List[Sparse], Sparse]:
    """For linear elements: each derivative in each cell, times the root of its volume; and the mass matrix."""
    corners = cells.shape[1]
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    metric = edges @ edges.transpose(0, 2, 1)
    volumes = np.sqrt(np.linalg.det(metric)) / (6 if corners == 4 else 2)
    slopes = np.linalg.solve(metric, edges)
    slopes = np.concatenate([-slopes.sum(1, keepdims=True), slopes], 1) * np.sqrt(volumes)[:, None, None]
    incidence = _sparse_rows(cells, np.ones(cells.shape), len(points))
    shares = volumes / (corners * (corners + 1))
    mass = incidence.T @ sparse.diags(shares) @ incidence + sparse.diags(incidence.T @ shares)
    return [_sparse_rows(cells, slopes[:, :, axis].copy(), len(points)) for axis in range(3)], mass


def _symmetric_part(matrix: Sparse, kept: Indices) -> Sparse:
    matrix = sparse.csr_matrix(matrix)[kept][:, kept]
    return (matrix + matrix.T) / 2


def solid(points: Reals, cells: Indices, clamped: bool = True) -> Model:
    """A steel body of linear tetrahedra, held at one end of its longest side."""
    derivative, mass = _simplices(points, cells)
    pairs = [[left.T @ right for right in derivative] for left in derivative]
    laplacian = pairs[0][0] + pairs[1][1] + pairs[2][2]
    stiffness = sparse.bmat([[STEEL_LAME * pairs[i][j] + STEEL_SHEAR * (pairs[j][i] + laplacian * (i == j))
                              for j in range(3)] for i in range(3)])
    position = points[:, np.argmax(points.max(0) - points.min(0))]
    held = position <= position.min() + CLAMPED_SHARE * (position.max() - position.min())
    nodes = np.flatnonzero((mass.diagonal() > 0) & ~(held & clamped))
    unknowns = np.add.outer(nodes, len(points) * np.arange(3)).ravel()
    return Model(_symmetric_part(stiffness, unknowns),
                 _symmetric_part(sparse.block_diag([STEEL_DENSITY * mass] * 3), unknowns), points[nodes])


def box(cubes: Tuple[int, int, int], edge: float = 1 / 60, seed: int = 0) -> Tuple[Reals, Indices]:
    """Points and cells: six tetrahedra around the diagonal of each cube, with the inner points displaced."""
    shape = tuple(count + 1 for count in cubes)
    points = np.indices(shape).reshape(3, -1).T.astype(float)
    origins = np.flatnonzero((points < cubes).all(1))
    inside = ((points > 0) & (points < cubes)).all(1, keepdims=True)
    points += inside * np.random.default_rng(seed).uniform(-0.15, 0.15, points.shape)
    walks = [np.cumsum([0, *steps]) for steps in itertools.permutations([shape[1] * shape[2], shape[2], 1])]
    return edge * points, np.add.outer(origins, np.array(walks)).reshape(-1, 4)


def surface(points: Reals, cells: Indices) -> Model:
    """The Laplace-Beltrami operator of a mesh of triangles."""
    derivative, mass = _simplices(points, cells)
    nodes = np.flatnonzero(mass.diagonal() > 0)
    return Model(_symmetric_part(sum(part.T @ part for part in derivative), nodes), _symmetric_part(mass, nodes))


def _tensor(stiffness: Sequence[Sparse], mass: Sequence[Sparse]) -> Sparse:
    return sum(reduce(sparse.kron, [*mass[:axis], line, *mass[axis + 1:]]).tocsr()
               for axis, line in enumerate(stiffness))


def quadratic_line(cells: int) -> Tuple[Sparse, Sparse]:
    """Stiffness and mass of quadratic elements of unit length, with both ends fixed, by Gauss's rule."""
    x, weights = np.sqrt(0.6) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 9
    values, slopes = np.stack([x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2]), np.stack([2 * x - 1, -4 * x, 2 * x + 1])
    gather = sparse.identity(2 * cells + 1, format="csr")[np.add.outer(2 * np.arange(cells), range(3)).ravel(), 1:-1]
    stiffness, mass = (gather.T @ sparse.block_diag([shape * weights / 2 @ shape.T] * cells) @ gather
                       for shape in (slopes, values))
    return (stiffness + stiffness.T) / 2, (mass + mass.T) / 2


def quadratic(cells: Sequence[int]) -> Model:
    """The Laplacian on a box, by triquadratic elements."""
    stiffness, mass = zip(*map(quadratic_line, cells))
    return Model(_tensor(stiffness, mass), reduce(sparse.kron, mass))


def _differences(weights: Sequence[float], shape: Sequence[int]) -> Sparse:
    """weights[k] is that of the points k steps away, along each axis."""
    offsets = range(1 - len(weights), len(weights))
    return _tensor([sparse.diags([weights[abs(k)] for k in offsets], offsets, (m, m)) for m in shape],
                   [sparse.identity(m) for m in shape])


def plate(shape: Sequence[int]) -> Model:
    """The biharmonic operator, simply supported."""
    return Model(_differences([2, -1], shape) ** 2)


def molecule(points: int, atoms: int = 12, seed: int = 0) -> Model:
    """Schrodinger's operator by eighth-order differences in a cube of 20 bohr, with softened nuclei."""
    step = 20 / points
    kinetic = _differences([205 / 72, -8 / 5, 1 / 5, -8 / 315, 1 / 560], [points] * 3) / (2 * step ** 2)
    grid = step * (np.indices([points] * 3).reshape(3, -1).T - (points - 1) / 2)
    potential = np.zeros(len(grid))
    for atom in np.random.default_rng(seed).uniform(-4, 4, (atoms, 3)):
        potential -= (0.3 + np.square(grid - atom).sum(1)) ** -0.5
    return Model(kinetic + sparse.diags(potential))


def spin_chain(sites: int) -> Model:
    """Heisenberg's ring with half of its spins up. A bond's energy is half the exchange of its spins, less 1/4."""
    ups = np.zeros(1, np.int8)
    for _ in range(sites):
        ups = np.concatenate([ups, ups + 1])
    states, number = np.flatnonzero(ups == sites // 2), np.cumsum(ups == sites // 2) - 1
    left, right = np.arange(sites), np.roll(np.arange(sites), 1)
    differ = ((states[:, None] >> left) ^ (states[:, None] >> right)) & 1
    exchanged = number[states[:, None] ^ (differ << left) ^ (differ << right)]
    exchange = _sparse_rows(exchanged, np.full(exchanged.shape, 0.5), len(states))
    exchange.sum_duplicates()
    return Model(exchange - sites / 4 * sparse.identity(len(states)))


def graph(edges: Sparse, normalized: bool = False) -> Model:
    """The Laplacian of the largest component, without weights."""
    adjacency = sparse.csr_matrix(abs(edges) + abs(edges.T)).sign().astype(float)
    _, component = sparse.csgraph.connected_components(adjacency)
    kept = component == np.argmax(np.bincount(component))
    return Model(sparse.csgraph.laplacian(adjacency[kept][:, kept], normed=normalized))


def social_graph(people: int, communities: int = 40, seed: int = 0) -> Model:
    """Five links for each person, by popularities with a power law. Nine in ten stay within a community."""
    generator = np.random.default_rng(seed)
    popularity = generator.uniform(size=people) ** (-1 / 1.6)
    source, target = generator.choice(people, (2, 5 * people), p=popularity / popularity.sum())
    local = generator.uniform(size=len(source)) < 0.9
    target[local] += source[local] % communities - target[local] % communities
    label = generator.permutation(people)
    edges = sparse.coo_matrix((np.ones(len(source)), (label[source], label[target % people])), (people, people))
    return graph(edges, normalized=True)

"""Eigenproblems as engineers build them, with penalties, mixed units and singular masses, and their right values.

MODELS[name](rows) has about that many rows, and no fewer. Its values come from a closed form, or from the problem that
is left when the constrained unknowns are removed and the others are scaled. `hard_models.py FOLDER` writes them all.
"""

import functools
import math
import pathlib
import sys
import typing

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg

COUNT = 6  # values known for each model
SMALL, LARGE = 400, 10100  # rows on either side of 10,000, where the solver and -check change their methods


class Model(typing.NamedTuple):
    """A x = lambda B x. B is None for the identity; values are the smallest finite ones, unless the model says not."""
    A: sp.csr_matrix
    B: typing.Optional[sp.csr_matrix]
    values: np.ndarray


def kron(*factors):
    return functools.reduce(lambda a, b: sp.kron(a, b, format="csr"), factors)


def diagonal(entries):
    return sp.diags(np.asarray(entries, dtype=float), format="csr")


def assemble(element, cells):
    """The matrix of a line of equal elements, each of which shares half its unknowns with the next."""
    element = np.asarray(element, dtype=float)
    half = len(element) // 2
    whole = np.zeros((half * (cells + 1),) * 2)
    for start in range(0, half * cells, half):
        whole[start:start + 2 * half, start:start + 2 * half] += element
    return sp.csr_matrix(whole)


def linear_elements(cells, length=1.0):
    """Stiffness and consistent mass of a line."""
    h = length / cells
    return assemble([[1, -1], [-1, 1]], cells) / h, assemble([[2, 1], [1, 2]], cells) * (h / 6)


def symmetric(matrix):
    """Without the asymmetry that rounding leaves."""
    return sp.csr_matrix((matrix + matrix.T) / 2)


def largest_ratios(top, bottom):
    """The largest theta of top x = theta bottom x, descending, for a definite bottom, which is scaled first."""
    scale = diagonal(bottom.diagonal() ** -0.5)
    top, bottom = scale @ top @ scale, scale @ bottom @ scale
    if top.shape[0] <= 2 * SMALL:
        return scipy.linalg.eigh(top.toarray(), bottom.toarray(), eigvals_only=True)[::-1][:COUNT]
    size = abs(top).max()
    start = np.random.default_rng(0).standard_normal(top.shape[0])
    factor = scipy.sparse.linalg.splu(bottom.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    inverse = scipy.sparse.linalg.LinearOperator(top.shape, factor.solve)
    # Twice as many as are wanted, so that rounding has time to bring out both halves of a double value.
    theta = scipy.sparse.linalg.eigsh(top / size, 2 * COUNT, bottom, Minv=inverse, which="LA", v0=start, tol=1e-13)[0]
    return size * np.sort(theta)[::-1][:COUNT]


def smallest(A, B, free=slice(None), shift=0.0):
    """The smallest values with only the free unknowns, by inversion at a shift that lies below them."""
    A, B = A[free][:, free], B[free][:, free]
    return shift + 1 / largest_ratios(B, A - shift * B)


def with_penalty(A, fixed, penalty):
    return sp.csr_matrix(A - diagonal(A.diagonal() * fixed) + diagonal(penalty * fixed))


def side(rows, least=4):
    return max(least, math.ceil(math.sqrt(rows)))


def line_spectrum(cells, waves):
    """What stiffness, consistent mass and one-point mass multiply a wave by, on a line of length 1."""
    cosine = np.cos(np.pi * np.asarray(waves) / cells)
    return 2 * cells * (1 - cosine), (2 + cosine) / (3 * cells), (1 + cosine) / (2 * cells)


def membrane(rows):
    """Bilinear elements on the unit square: K and M with no constraint, the rim, and the values with the rim held."""
    cells = side(rows) - 1
    k, m = linear_elements(cells)
    inner = np.r_[False, np.ones(cells - 1, bool), False]
    stiffness, mass, _ = line_spectrum(cells, range(1, cells))
    values = np.sort(np.add.outer(stiffness / mass, stiffness / mass), axis=None)[:COUNT]
    return kron(k, m) + kron(m, k), kron(m, m), ~np.outer(inner, inner).ravel(), values


def penalty(rows, size=1e30):
    """A membrane whose rim is held by a huge diagonal entry."""
    K, M, rim, values = membrane(rows)
    return Model(with_penalty(K, rim, size), M, values)


def eliminated(rows, stiffness, mass, columns=True):
    """A membrane whose rim's rows, and perhaps its columns, are zeroed, with these entries put on the diagonal.

    The values are the membrane's. If mass is not 0, each row of the rim adds the eigenvalue stiffness / mass.
    """
    K, M, rim, values = membrane(rows)
    keep = diagonal(~rim)
    A, B = ((keep @ X @ keep if columns else keep @ X) + diagonal(d * rim) for X, d in ((K, stiffness), (M, mass)))
    return Model(A, B, values)


def one_point_mass(rows):
    """K + M of a free membrane, against a mass integrated at one point an element, which no checkerboard excites."""
    cells = side(rows) - 1
    K, M, _, _ = membrane(rows)
    point = assemble([[1, 1], [1, 1]], cells) / (4 * cells)
    k, m, o = line_spectrum(cells, range(cells))
    values = (np.outer(k, m) + np.outer(m, k) + np.outer(m, m)) / np.outer(o, o)
    return Model(K + M, kron(point, point), np.sort(values, axis=None)[:COUNT])


def free_membrane(rows):
    """A membrane that nothing holds. Its first value is a rigid-body mode, 0."""
    cells = side(rows) - 1
    K, M, _, _ = membrane(rows)
    k, m, _ = line_spectrum(cells, range(cells))
    return Model(K, M, np.sort(np.add.outer(k / m, k / m), axis=None)[:COUNT])


def penalty_solid(rows, size=1e36):
    """A steel cantilever of trilinear bricks in SI units, with one end held by a penalty."""
    young, poisson, density, lengths = 210e9, 0.3, 7850.0, (1.0, 0.15, 0.1)
    across = max(3, math.floor((rows / 18) ** (1 / 3)))
    nodes = (math.ceil(rows / (3 * across**2)), across, across)
    lines = [(*linear_elements(n - 1, length), assemble([[-0.5, -0.5], [0.5, 0.5]], n - 1))
             for n, length in zip(nodes, lengths)]

    def gradients(i, j):
        """The integrals of d_i u d_j v."""
        return kron(*(k if i == a == j else c if a == i else c.T if a == j else m for a, (k, m, c) in enumerate(lines)))

    lame, shear = young * poisson / ((1 + poisson) * (1 - 2 * poisson)), young / (2 * (1 + poisson))
    K = shear * kron(sum(gradients(i, i) for i in range(3)), sp.identity(3))
    for i, j in np.ndindex(3, 3):
        K += kron(lame * gradients(i, j) + shear * gradients(j, i), sp.coo_matrix(([1.0], ([i], [j])), (3, 3)))
    K, M = symmetric(K), density * kron(*(m for _, m, _ in lines), sp.identity(3))
    held = np.arange(K.shape[0]) < 3 * across**2
    return Model(with_penalty(K, held, size), M, smallest(K, M, ~held))


def hard_wall(rows, height=1e20):
    """A particle in a disc, by finite differences on a square, with a huge potential outside the disc. It has no B."""
    n = side(rows)
    x, h = np.linspace(-1, 1, n, retstep=True)
    line, one = sp.diags([-0.5, 1, -0.5], [-1, 0, 1], (n, n)) / h**2, sp.identity(n)
    H, outside = kron(line, one) + kron(one, line), np.add.outer(x**2, x**2).ravel() > 0.8
    return Model(H + diagonal(height * outside), None, smallest(H, kron(one, one), ~outside))


def clamped_beam(rows, length):
    """Bending, slope and mass matrices of cubic Hermite elements, for one side of a plate with that many rows."""
    cells = math.ceil(side(rows) / 2) + 1
    h = length / cells
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    slope = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / (30 * h)
    mass = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) * (h / 420)
    return [assemble(units * element, cells)[2:-2, 2:-2] for element in (bending, slope, mass)]


def plate_stiffness(bending, slope, mass, young=12.0, thickness=1.0, poisson=0.0):
    rigidity = young * thickness**3 / (12 * (1 - poisson**2))
    return rigidity * (kron(bending, mass) + 2 * kron(slope, slope) + kron(mass, bending))


def micro_plate(rows):
    """A clamped silicon plate 10 micrometres wide in SI units, with deflections beside slopes and twists."""
    beam, thickness = clamped_beam(rows, 1e-5), 1e-6
    K, M = plate_stiffness(*beam, 169e9, thickness, 0.28), 2330 * thickness * kron(beam[2], beam[2])
    return Model(K, M, smallest(K, M))


def lumped_plate(rows):
    """A clamped steel plate whose mass is lumped on the deflections, so that three rows in four have none."""
    beam, thickness = clamped_beam(rows, 1.0), 0.01
    nodes = beam[0].shape[0] // 2
    lumps = diagonal(np.tile([1 / (nodes + 1), 0], nodes))
    K, M = plate_stiffness(*beam, 210e9, thickness, 0.3), 7850 * thickness * kron(lumps, lumps)
    return Model(K, M, smallest(K, M))


def buckling(rows):
    """A clamped plate, pressed one way and pulled the other, so B is indefinite. The values are the least positive."""
    bending, slope, mass = clamped_beam(rows, 1.0)
    K, G = plate_stiffness(bending, slope, mass), kron(slope, mass) - 0.5 * kron(mass, slope)
    return Model(K, G, smallest(K, G))


def swapped(model):
    """B x = theta A x. The values are its largest, descending."""
    return Model(model.B, model.A, 1 / model.values)


def tight_gaussians(rows, functions=60):
    """Hydrogen in s Gaussians whose exponents span 18 decades, beside as many weaker nuclei as the rows ask for."""
    exponents = 1e-3 * 2.0 ** np.arange(functions)
    total, product = np.add.outer(exponents, exponents), np.outer(exponents, exponents)
    overlap = (2 * np.sqrt(product) / total) ** 1.5
    kinetic, attraction = 3 * product / total * overlap, 2 * np.sqrt(total / np.pi) * overlap
    charges = np.r_[1, np.linspace(0.3, 0.05, math.ceil(rows / functions) - 1)]
    S, blocks = sp.csr_matrix(overlap), [sp.csr_matrix(kinetic - z * attraction) for z in charges]
    values = np.sort([smallest(H, S, shift=-1.0) for H in blocks[:COUNT]], axis=None)[:COUNT]
    return Model(sp.block_diag(blocks, "csr"), sp.block_diag([S] * len(blocks), "csr"), values)


MODELS = {
    "penalty": penalty,
    "penalty_1e36": functools.partial(penalty, size=1e36),
    "penalty_solid": penalty_solid,
    "hard_wall": hard_wall,
    "micro_plate": micro_plate,
    "tight_gaussians": tight_gaussians,
    "zero_mass_rows": functools.partial(eliminated, stiffness=1, mass=0),
    "lumped_plate": lumped_plate,
    "one_point_mass": one_point_mass,
    "empty_rows": functools.partial(eliminated, stiffness=0, mass=0),
    "free_membrane": free_membrane,
    "buckling": buckling,
    "rows_only": functools.partial(eliminated, stiffness=1, mass=1e-4, columns=False),
}


def in_random_units(model, seed, decades=9):
    """(D A D, D B D) for a diagonal D between 10^-decades and 10^decades. The values stay the same."""
    n = model.A.shape[0]
    units = 10 ** np.random.default_rng(seed).uniform(-decades, decades, n)

    def scaled(matrix):
        coo = sp.coo_matrix(matrix)
        # One factor for an entry and its mirror image keeps the symmetry exact.
        return sp.csr_matrix((coo.data * (units[coo.row] * units[coo.col]), (coo.row, coo.col)), (n, n))

    return Model(scaled(model.A), scaled(sp.identity(n) if model.B is None else model.B), model.values)


def write_petsc(path, matrix):
    """PETSc's binary format, with 32-bit indices and no stored zeros."""
    matrix = sp.csr_matrix(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    integers = np.r_[1211216, matrix.shape, matrix.nnz, np.diff(matrix.indptr), matrix.indices]
    pathlib.Path(path).write_bytes(integers.astype(">i4").tobytes() + matrix.data.astype(">f8").tobytes())


def write(model, stem):
    """Writes stem.A, stem.B if there is a B, and stem.values. Returns the program's options that read them."""
    np.savetxt(f"{stem}.values", model.values)
    write_petsc(f"{stem}.A", model.A)
    if model.B is None:
        return ["-mat_file", f"{stem}.A"]
    write_petsc(f"{stem}.B", model.B)
    return ["-mat_file", f"{stem}.A", "-mass_file", f"{stem}.B"]


if __name__ == "__main__":
    folder = pathlib.Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, build in MODELS.items():
        for label, rows in ("small", SMALL), ("large", LARGE):
            model = build(rows)
            write(model, folder / f"{name}_{label}")
            write(in_random_units(model, 0), folder / f"{name}_{label}_units")
            print(f"{name}_{label}", model.A.shape[0], *(f"{value:.10g}" for value in model.values))

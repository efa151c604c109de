#!/usr/bin/python3
"""Writes the stand-in for apache2: Dirichlet diffusion on a grid, with the 7-point stencil.

Each edge weighs an independent lognormal(0, 1) draw, times 1, 10 or 100 along the three axes. The last axis varies
fastest. The default grid, 86 x 84 x 99, has the 715,176 rows of apache2.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

DEFAULT_GRID = (86, 84, 99)
AXIS_WEIGHTS = (1.0, 10.0, 100.0)
PETSC_MAT_CLASSID = 1211216


@dataclass
class Matrix:
    """The entries of both triangles, sorted by row and then by column."""

    order: int
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: NDArray[np.float64]


def generate(grid: tuple[int, ...] = DEFAULT_GRID, seed: int = 0) -> Matrix:
    """Builds the matrix, which depends only on the grid and the seed."""
    generator = np.random.default_rng(seed)
    order = grid[0] * grid[1] * grid[2]
    strides = (grid[1] * grid[2], grid[2], 1)
    stencil = np.zeros((*grid, 7))
    for axis, weight in enumerate(AXIS_WEIGHTS):
        # A line of n points has n + 1 edges, of which the first and the last reach the boundary.
        along = np.moveaxis(stencil, axis, 0)
        edges = weight * generator.lognormal(size=(along.shape[0] + 1, *along.shape[1:3]))
        along[..., 3] += edges[:-1] + edges[1:]
        along[1:, ..., axis] = -edges[1:-1]
        along[:-1, ..., 6 - axis] = -edges[1:-1]
    offsets = np.array([*(-stride for stride in strides), 0, *reversed(strides)])
    table = stencil.reshape(order, 7)
    rows, slots = np.nonzero(table)
    return Matrix(order, rows, rows + offsets[slots], table[rows, slots])


def write_petsc(matrix: Matrix, path: Path) -> None:
    header = [PETSC_MAT_CLASSID, matrix.order, matrix.order, matrix.values.size]
    with path.open("wb") as file:
        for integers in (np.array(header), np.bincount(matrix.rows, minlength=matrix.order), matrix.columns):
            file.write(integers.astype(">i4").tobytes())
        file.write(matrix.values.astype(">f8").tobytes())


def write_matrix_market(matrix: Matrix, path: Path) -> None:
    # The upper triangle by rows is the lower one by columns, which is the customary order.
    upper = matrix.columns >= matrix.rows
    rows, columns, values = matrix.columns[upper] + 1, matrix.rows[upper] + 1, matrix.values[upper]
    with path.open("w", encoding="ascii") as file:
        file.write(f"%%MatrixMarket matrix coordinate real symmetric\n{matrix.order} {matrix.order} {values.size}\n")
        file.writelines(f"{i} {j} {v!r}\n" for i, j, v in zip(rows.tolist(), columns.tolist(), values.tolist()))


def write(path: Path, grid: tuple[int, ...] = DEFAULT_GRID, seed: int = 0) -> None:
    """Writes Matrix Market if the name ends in .mtx, else PETSc binary. The file appears only when it is whole."""
    writer = write_matrix_market if path.suffix == ".mtx" else write_petsc
    partial = path.with_name(path.name + ".part")
    writer(generate(grid, seed), partial)
    partial.replace(path)


def parse_grid(text: str) -> tuple[int, ...]:
    words = text.split(",")
    if len(words) != 3 or not all(word.isdecimal() and int(word) > 0 for word in words):
        raise argparse.ArgumentTypeError(f"'{text}' is not three positive integers, such as 86,84,99")
    grid = tuple(map(int, words))
    if 7 * grid[0] * grid[1] * grid[2] >= 2**31:
        raise argparse.ArgumentTypeError(f"the grid {text} has too many entries for 32-bit indices")
    return grid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="Matrix Market if the name ends in .mtx, else PETSc binary")
    parser.add_argument("--grid", type=parse_grid, default=DEFAULT_GRID, metavar="NX,NY,NZ", help="default 86,84,99")
    parser.add_argument("--seed", type=int, default=0, help="default 0")
    arguments = parser.parse_args()
    if arguments.seed < 0:
        parser.error("the seed must not be negative")
    try:
        write(arguments.output, arguments.grid, arguments.seed)
    except OSError as error:
        parser.error(f"cannot write {arguments.output}: {error.strerror}")


if __name__ == "__main__":
    main()

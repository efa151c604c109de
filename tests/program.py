"""Matrices and closed forms for the tests of the program."""

import numpy as np
import scipy.io
import scipy.sparse as sp


def laplacian(*sizes):
    """The matrix of -grid, whose first index runs fastest."""
    matrix = sp.csr_matrix((1, 1))
    for n in sizes:
        matrix = sp.kronsum(matrix, sp.diags([-1, 2, -1], [-1, 0, 1], (n, n)))
    return matrix.tocsr()


def laplacian_values(*sizes):
    values = np.zeros(1)
    for n in sizes:
        values = np.add.outer(values, 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2).ravel()
    return np.sort(values)


def write(path, matrix):
    """Saves a Matrix Market file under exactly this name, and returns the name."""
    with open(path, "wb") as file:
        scipy.io.mmwrite(file, matrix, symmetry="general", precision=17)
    return path

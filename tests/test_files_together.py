"""A stiffness and a mass file that need each other, variables chosen by name, and what the program says of them."""

import csv

import numpy as np
import pytest
import scipy.sparse as sp

from common import PROGRAM
from file_cases import DENSE, LABELS, TEXT, TRIPLETS, A, npy
from harness import launch, needs, refused, rsane, shared_data
from matrix_files import abaqus, array, by_scipy, load, market, matlab, petsc_vector, table, tar
from program import laplacian, laplacian_values
from test_files import check, check_all

LUMPED = np.array([0, 1, 2, 0, 3, 4, 5, 6, 7, 8, 0, 0.0])
M = sp.csr_matrix(np.diag(LUMPED))
FIRST = sp.csr_matrix(np.diag(np.r_[9, LUMPED[1:]]))
LOOSE = sp.csr_matrix(DENSE * np.outer(np.arange(12) != 4, np.arange(12) != 4))  # a freedom with mass alone

# The two files, and the two matrices or the words of the refusal.
PENCILS = {
    "massless ends": (TRIPLETS, table(M), (A, M)),
    "massless ends from 0": (table(A, base=0), table(M, base=0), (A, M)),
    "gap in the stiffness": (table(LOOSE), table(M), (LOOSE, M)),
    "labels that the mass lacks": (abaqus(sp.tril(A), LABELS), abaqus(M, LABELS), (A, M)),
    "labels that each lacks": (abaqus(LOOSE, LABELS), abaqus(M, LABELS), (LOOSE, M)),
    "stated size": (TEXT, table(M) + b"12 12 0\n", (A, M)),
    "plain base": (TEXT, table(FIRST, base=0), (A, FIRST)),
    "text vector": (TRIPLETS, by_scipy(np.savetxt, LUMPED), (A, M)),
    "NumPy vector": (TEXT, npy(LUMPED), (A, M)),
    "row vector": (TEXT, array(LUMPED[None, :]), (A, M)),
    "sparse vector": (TEXT, market(LUMPED[:, None]), (A, M)),
    "PETSc vector": (TEXT, petsc_vector(LUMPED), (A, M)),
    "short vector": (TEXT, npy(LUMPED[1:]), "its size is 11, but that of the first matrix is 12"),
    "larger mass": (TRIPLETS, table(M) + b"13 13 1\n", "its size is 13"),
    "two bases": (TRIPLETS, table(FIRST, base=0), "bases are ambiguous"),
    "unknown base": (TEXT, table(M), "end the file with the line '12 12 0'"),
    "labels beside indices": (TRIPLETS, abaqus(M, LABELS), "its size is 8"),
}


@pytest.mark.parametrize("ranks", [1, 3])
def test_pencils(ranks, tmp_path):
    jobs = []
    for k, (stiffness, mass, expected) in enumerate(PENCILS.values()):
        (tmp_path / f"K{k}").write_bytes(stiffness)
        (tmp_path / f"M{k}").write_bytes(mass)
        jobs += [(mode, f"K{k}|M{k}", expected if isinstance(expected, str) else expected[i])
                 for i, mode in enumerate("AB")]
    for result, (*_, expected) in zip(load([job[:2] for job in jobs], tmp_path, ranks), jobs):
        check(result, expected)


def test_a_pipe_is_not_read_twice(tmp_path):
    (tmp_path / "K").write_bytes(abaqus(LOOSE, LABELS))
    (tmp_path / "M").write_bytes(abaqus(M, LABELS))
    run = launch(["sh", "-c", 'cat K | "$0" -mat_file /dev/stdin -mass_file M', PROGRAM], cwd=tmp_path, status=2)
    assert "cannot be a pipe" in run.stderr


@needs("matio", "libarchive")
def test_names(tmp_path):
    both = matlab({"K": A, "M": M, "model": {"K": 2 * A, "A": 3 * A}, "note": "text"})
    files = {"f.mat": both, "f.npz": by_scipy(np.savez, K=DENSE, M=M.toarray()), "a:b": TEXT, "a": market(M),
             "f.tar": tar({"d/K.mtx": TEXT, "d/M.mtx": market(M)}), "mat.tar": tar({"f.mat": both})}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    check_all({"f.mat:K": A, "f.mat:M": M, "f.mat:model": 3 * A, "f.mat:model.K": 2 * A, "f.npz:K": A, "f.npz:M": M,
               "f.tar:M.mtx": M, "f.tar:d/K.mtx": A, "mat.tar:M": M, "a:b": A,
               "f.mat": "choose one as FILE:NAME", "f.mat:k": "its variables are K, M, model, note",
               "f.mat:note": "no numeric matrix named", "f.mat:K.A": "no numeric matrix named",
               "f.npz:Q": "several matrices (K.npy, M.npy)", "a:c": "no variable or member named 'c'",
               "g.mat:K": "cannot open"}.items(), tmp_path, 2)


@needs("matio")
def test_the_program_takes_names_and_guards_their_file(tmp_path):
    (tmp_path / "f.mat").write_bytes(matlab({"K": laplacian(9), "m": np.full(9, 4.0)}))
    options = ["-mat_file", "f.mat:K", "-mass_file", "f.mat:m"]
    run = rsane(*options, cwd=tmp_path)
    assert run.report["values"] == pytest.approx(laplacian_values(9)[:1] / 4)
    assert run.report["inferred"] == ["", "the vector is the diagonal"] and "Inferred  f.mat:m: the" in run.stdout
    refused(*options, "-solution_file", "f.mat", saying="would overwrite", cwd=tmp_path)


def test_real_exports():
    folder = shared_data("exports")
    for row in csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"):
        if "ANSYS" in row["written_by"]:
            continue  # test_eigen_units.py has it
        expected = np.array(row["values"].split(), dtype=float)
        report = rsane("-mat_file", folder / row["stiffness"], "-mass_file", folder / row["mass"], "-nev",
                       len(expected)).report
        assert report["values"] == pytest.approx(expected, rel=1e-8, abs=1e-8 * expected[-1]), row
        assert all(report["inferred"])

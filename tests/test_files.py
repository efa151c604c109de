"""Reading matrices and points: the right values or one clear refusal, on any number of ranks."""

import bz2
import csv
import gzip
import os
import random
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from common import BUILD, has_feature
from file_cases import BINARY, CASES, TEXT, A
from harness import SANITIZED, c_test, launch, needs, shared_data
from matrix_files import NONE, array, entries, load, market, petsc, symmetric


def check(result, expected):
    __tracebackhide__ = True
    if isinstance(expected, str):
        assert isinstance(result, str) and expected in result
    else:
        assert not isinstance(result, str), result
        expected = sp.csr_matrix(expected, dtype=float)
        assert result.shape == expected.shape and (result != expected).nnz == 0


def check_all(cases, folder, ranks=1, **settings):
    for result, (_, expected) in zip(load([(NONE, file) for file, _ in cases], folder, ranks, **settings), cases):
        check(result, expected)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    jobs = [(case.mode, case.content) for case in CASES.values()]
    return [dict(zip(CASES, load(jobs, tmp_path_factory.mktemp("cases"), ranks))) for ranks in (1, 4)]


@pytest.mark.parametrize("name", CASES)
def test_case(name, results):
    case = CASES[name]
    for result in results:
        check(result[name], case.expected if not case.needs or has_feature(case.needs) else f"needs {case.needs}")


@pytest.mark.parametrize("ranks", [1, 3])
@needs("libarchive", "matio")
def test_files_from_other_tools(ranks, tmp_path):
    folder = shared_data("formats")
    rows = list(csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    for row, result in zip(rows, load([(NONE, folder / row["file"]) for row in rows], tmp_path, ranks)):
        if row["refusal_names"]:
            assert isinstance(result, str) and row["refusal_names"] in result.partition(": ")[2], row
            continue
        assert not isinstance(result, str) and result.shape[0] == int(row["n"]), (row, result)
        if result.shape[0] < 700:
            ends = np.linalg.eigvalsh(result.toarray())[[0, -1]]
        else:
            shifts = [float(row["smallest"]) - 1e-3, float(row["largest"]) + 1e-3]
            ends = [eigsh(result, 1, sigma=shift, tol=1e-10)[0][0] for shift in shifts]
        expected = [float(row["smallest"]), float(row["largest"])]
        assert ends == pytest.approx(expected, rel=1e-8, abs=1e-14 * np.abs(expected).max()), row


@pytest.mark.parametrize("ranks", [1, 3])
def test_large_files(ranks, tmp_path):
    """These take several batches, and on 3 ranks the text is parsed in parts."""
    matrix = symmetric(9000, 0.001).tolil()
    matrix[5, :] = matrix[:, 5] = 0.5
    coo = matrix.tocoo()
    order = np.random.default_rng(0).permutation(coo.nnz)
    text = market(sp.coo_matrix((coo.data[order], (coo.row[order], coo.col[order]))))
    lines = text.splitlines(keepends=True)
    cases = [(text, coo), (text.replace(b"\n", b"\r\n"), coo), (text.replace(b"\n", b"\r"), coo), (petsc(coo), coo),
             (gzip.compress(text, 1), coo),
             (market(sp.triu(coo), "real symmetric") + b"%" * 3_000_000, coo),
             (b"".join(lines[:-1]), f"fewer entries ({coo.nnz - 1})"),
             (text + lines[-1], f"line {len(lines) + 1}: the file has more"),
             (b"".join([*lines[:60000], b"1 1 x\n", *lines[60001:-1], b"1 1 y\n"]), "line 60001: 'x'"),
             (b"".join([*lines[:-1], b"9000 1 7\n"]), "not symmetric")]
    check_all(cases, tmp_path, ranks)


def test_parts_meet_at_every_position_in_a_line(tmp_path):
    line, count = b"1 1 1\r\n", 80_000
    head = entries(f"1 1 {count}")
    check_all([(head + line * count + b" " * pad, [[count]]) for pad in range(2 * len(line))], tmp_path, 2)


def test_numbers_are_correctly_rounded(tmp_path):
    rng = np.random.default_rng(0)
    doubles = rng.integers(0x7fe << 52, size=3000).view(float).tolist() + rng.lognormal(0, 20, 9000).tolist()
    words = [f"{x:.{digits}e}" for x, digits in zip(doubles, rng.integers(22, size=len(doubles)))]
    words += [f"{rng.integers(10 ** 18)}{rng.integers(10)}e{rng.integers(-29, 30)}" for _ in range(9000)]
    for x in doubles[::40] + rng.uniform(2 ** 50, 2 ** 63, 500).tolist():
        half = (Fraction(x) + Fraction(np.nextafter(x, np.inf))) / 2
        power = half.denominator.bit_length() - 1
        digits = half.numerator * 5 ** power
        words += [f"{digits}e-{power}", f"{digits - 1}e-{power}", f"{digits}.{'0' * 900}1e-{power}"]
    words += ["0." + "0" * 40 + "123", "-0.0", "1e-400", "0e999999999999", "2.4703282292062328e-324"]
    head = array(np.zeros((len(words), 1))).splitlines()[:3]
    result, = load([(f"{len(words)}x1", b"\n".join(head + [word.encode() for word in words]))], tmp_path)
    assert result.data.tobytes() == np.array([float(word) for word in words]).tobytes()


@needs("matio")
def test_matlab_7_3(tmp_path):
    if c_test("matlab_hdf5", cwd=tmp_path, status=None).status == 77:
        pytest.skip("matio was built without HDF5")
    contents = [(tmp_path / name).read_bytes() for name in ("struct.mat", "dense.mat")]
    cases = [(content, [[2, -1], [-1, 0]]) for content in contents] + [(contents[0][:-100], "truncated")]
    check_all(cases, tmp_path)


def test_paths(tmp_path):
    writers = []
    for name, content in ("text", TEXT), ("binary", BINARY):
        (tmp_path / name).write_bytes(content)
        os.mkfifo(tmp_path / f"{name} pipe")
        writers.append(subprocess.Popen(["cp", name, f"{name} pipe"], cwd=tmp_path))
    cases = {"text pipe": A, "binary pipe": A, "missing": "missing: cannot open", ".": "directory",
             "/dev/null": "empty", "/dev/zero": "unknown format"}
    try:
        check_all(cases.items(), tmp_path, 2)
    finally:
        for writer in writers:
            writer.kill()
            writer.wait()


def test_limits_hold_under_a_memory_cap(tmp_path):
    def capped(name, *arguments, **settings):
        # AddressSanitizer reserves terabytes of addresses.
        cap = "" if SANITIZED else "ulimit -v 2000000 && "
        return launch(["sh", "-c", cap + 'exec "$@"', "sh", BUILD / "tests" / name, *arguments], **settings)

    cases = [(case.content, case.expected) for name, case in CASES.items()
             if "huge" in name and (not case.needs or has_feature(case.needs))]
    comments = gzip.compress((b"%" * 1023 + b"\n") * 4096)
    cases += [(gzip.compress(TEXT) + comments * 2000, "decompressed size"),
              (gzip.compress(TEXT) + gzip.compress(b"%" * (1 << 20)) * 99, "longer than the limit")]
    if has_feature("libarchive"):
        cases.append((bz2.compress(TEXT) + bz2.compress((b" " * 255 + b"\n") * 4096) * 9999, "decompressed size"))
    check_all(cases, tmp_path, run=capped)


def mutate(content, rng):
    at, end = rng.randrange(len(content) + 1), rng.randrange(1, 9)
    insert = rng.choice([b"", rng.randbytes(end), b"\xff" * end, b"\n", b" ", b"-", b"9" * end, b"e999", b"\0"])
    return rng.choice([content[:at], content[:at] + insert + content[at:], content[:at] + insert + content[at + end:],
                       content[:at] + insert + content[at + len(insert):]])


def test_mutations(tmp_path):
    """A changed file gives a message or a finite symmetric matrix: under a checksum, the right one."""
    rng = random.Random(0)
    names = [name for name, case in CASES.items() if case.mode == NONE and len(case.content) < 20_000] * 8
    for name, result in zip(names, load([(NONE, mutate(CASES[name].content, rng)) for name in names], tmp_path)):
        if isinstance(result, str):
            assert result.isprintable() and result.partition(".in: ")[2], name
            continue
        assert np.isfinite(result.data).all() and (result != result.T).nnz == 0, name
        if ("gzip" in name or "bzip2" in name) and not isinstance(CASES[name].expected, str):
            check(result, CASES[name].expected)

"""Files, each with the matrix that it holds or the words that its refusal must have. They seed the fuzzers too."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from typing import NamedTuple, Optional

import numpy as np
import scipy.sparse as sp

from graph_files import gset
from matrix_files import (AVERAGE, LOWER, NONE, UPPER, abaqus, array, boeing, by_scipy, entries, market, matlab, petsc,
                          petsc_vector, symmetric, table, tar)


class Case(NamedTuple):
    content: bytes
    expected: object
    mode: object = NONE
    needs: Optional[str] = None


A = symmetric(12)
DENSE, TRIANGLE = A.toarray(), sp.tril(A)
SINGLE = A.astype(np.float32)
WHOLE = sp.csr_matrix(np.round(DENSE * 9).astype(int))
SKEWED = np.array([[1.0, 2, 0], [4, 3, 0], [6, 0, 5]])
POINT = np.random.default_rng(1).normal(size=(7, 2))
TEXT = market(TRIANGLE, "real symmetric")
BOEING = boeing(TRIANGLE)
BINARY = petsc(A)
TRIPLETS = table(A)
LABELS = [(node, freedom) for node in (-7, 2, 10, 10 ** 9) for freedom in (1, 2, 11)]
RIGHT_SIDE = array(np.ones((12, 1)))


def patch(content, offset, replacement):
    return content[:offset] + replacement + content[offset + len(replacement):]


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def as_saved(text):
    """The ways in which editors and systems change a text file."""
    forms = {"crlf": text.replace(b"\n", b"\r\n"), "cr": text.replace(b"\n", b"\r"), "no last end": text.rstrip(),
             "bom": b"\xef\xbb\xbf" + text, "upper case": text.upper(), "lower case": text.lower(),
             "blank lines": b"\n" + text.replace(b"\n", b"\n \t\n"), "trailing blanks": text.replace(b"\n", b" \t\n"),
             "dos end": text + b"\x1a"}
    for space, encoding in ("\xa0", "utf-8"), ("\xa0", "latin-1"), ("\xa0", "utf-16"), ("\u202f", "utf-8"):
        forms[f"space {ord(space):x} in {encoding}"] = text.decode().replace(" ", space).encode(encoding)
    for encoding in "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be":
        forms[encoding] = text.decode().replace("comment", "\u0a0d \U0001d504").encode(encoding)
    return forms


def market_cases():
    yield from ((name, Case(content, A)) for name, content in as_saved(TEXT).items())
    mixed = sp.tril(A, -6) + sp.triu(A) - sp.triu(A, 6)
    yield from {
        "general": Case(market(A), A),
        "lower": Case(TEXT, A),
        "upper": Case(market(sp.triu(A), "real symmetric"), A),
        "mixed triangles": Case(market(mixed, "real hermitian"), A),
        "integer": Case(market(WHOLE, "integer general"), WHOLE),
        "pattern": Case(market(TRIANGLE, "pattern symmetric", ""), A != 0),
        "array": Case(array(DENSE), A),
        "symmetric array": Case(array(DENSE, "symmetric"), A),
        "skew array": Case(array([[0, -1, -2], [1, 0, -3], [2, 3, 0]], "skew-symmetric"),
                           [[0, -1, -2], [-1, 0, -3], [-2, -3, 0]], UPPER),
        "tabs": Case(TEXT.replace(b" ", b"\t"), A),
        "comments": Case(b"% first\n" + TEXT.replace(b"\n5 ", b"\n% caf\xe9 \0\n5 ") + b"%" * 200_000, A),
        "fortran": Case(entries("3 3 3;1 1 1.5D+2;2 2 -.25-100;3 3 +2.q0 % note"), np.diag([150, -.25e-100, 2])),
        "real indices": Case(entries("2.0 2.0 1.0;2.0000e+00 2.0000e+00 5"), np.diag([0, 5])),
        "duplicates": Case(entries("2 2 5;1 1 1;2 1 1;1 1 2;1 2 3;2 1 2"), [[3, 3], [3, 0]]),
        "extremes": Case(entries("2 2 4;1 1 1e-300;2 1 1.7e308;1 2 1.7e308;2 2 5e-324"),
                         [[1e-300, 1.7e308], [1.7e308, 5e-324]]),
        "order 1": Case(entries("1 1 1;1 1 -4"), [[-4]]),
        "zero": Case(entries("5 5 0"), np.zeros((5, 5))),
        "order 0": Case(entries("0 0 0"), "empty"),
        "negative size": Case(entries("-2 -2 0"), "negative"),
        "no sizes": Case(entries(""), "truncated"),
        "short banner": Case(b"%%MatrixMarket matrix coordinate\n", "line 1: the banner is truncated"),
        "unknown word": Case(entries("1 1 0", "real symetric"), "'symetric'"),
        "fewer": Case(entries("2 2 3;1 1 1;2 2 1"), "line 4: the file is truncated: it has fewer entries (2)"),
        "more": Case(entries("2 2 1;1 1 1;;2 2 1"), "line 5: the file has more entries"),
        "index 0": Case(entries("2 2 1;0 1 1"), "line 3: the row index 0 is out of range"),
        "index 3": Case(entries("2 2 1;1 3 1").replace(b"\n", b"\r\n"), "line 3: the column index 3 is out of range"),
        "index 2^64": Case(entries("2 2 1;18446744073709551617 1 1"), "out of range"),
        "index 1.5": Case(entries("2 2 1;1.5 1 1"), "not an integer"),
        "nan": Case(entries("1 1 1;1 1 NaN"), "line 3: the value 'NaN' is not finite"),
        "infinity": Case(entries("1 1 1;1 1 -1.#INF"), "not finite"),
        "overflow": Case(entries("1 1 1;1 1 1e999"), "not finite"),
        "overflowing sum": Case(entries("1 1 2;1 1 1e308;1 1 1e308"), "add up to a value that is not finite"),
        "decimal comma": Case(entries("1 1 1;1 1 2,5"), "decimal comma"),
        "no value": Case(entries("1 1 1;1 1"), "line 3: a number is missing"),
        "cut exponent": Case(entries("1 1 1;1 1 2.5e"), "not a number"),
        "extra value": Case(entries("1 1 1;1 1 2 5"), "'5' is extra"),
        "valued pattern": Case(entries("1 1 1;1 1 2", "pattern general"), "'2' is extra"),
        "fraction": Case(entries("1 1 1;1 1 2.5", "integer general"), "not an integer"),
        "complex": Case(entries("1 1 1;1 1 2 0", "complex general"), "complex"),
        "not square": Case(entries("2 3 0"), "not square"),
        "skew": Case(entries("2 2 1;2 1 3", "real skew-symmetric"), "A(2,1) = 3 but A(1,2) = -3"),
        "huge order": Case(entries("2000000000 2000000000 1;1 1 1"), "2000000000 rows for only 1 entries"),
        "huge count": Case(entries("2000000000 2000000000 2000000000;1 1 1"), "truncated"),
        "huge array": Case(b"%%MatrixMarket matrix array real general\n2000000000 2000000000\n1\n", "truncated"),
        "point": Case(array(POINT), np.c_[POINT, np.zeros(7)], "7x3"),
        "sparse point": Case(TEXT, A, "12x12"),
        "vector": Case(b"%%MatrixMarket vector coordinate real general\n3 1\n2 5\n", [[0], [5], [0]], "3x1"),
        "wide point": Case(array(POINT), "7 x 2", "7x1"),
        "short point": Case(array(POINT), "needs 8 rows", "8x2"),
    }.items()


def boeing_cases():
    yield from ((name, Case(content, A)) for name, content in as_saved(BOEING).items())
    quarters, unit = WHOLE / 4, sp.identity(2, format="csc")
    yield from {
        "symmetric": Case(BOEING, A),
        "unsymmetric": Case(boeing(A, "RUA", sides=True), A),
        "pattern": Case(boeing(TRIANGLE, "PSA", ""), A != 0),
        "integer": Case(boeing(WHOLE, "IUA", "(20I4)", 20, "{:4}"), WHOLE),
        "no title": Case(BOEING[BOEING.index(b"\n"):], A),
        "touching": Case(boeing(A, "RUA", "(1P,3D23.16)", 3, "{:+.16E}").replace(b"E+", b"D+"), A),
        "blank in exponent": Case(BOEING.replace(b"E+", b"E "), A),
        "narrower than declared": Case(boeing(TRIANGLE, value="{:24.16E}"), A),
        "scale factor": Case(boeing(quarters * 10, "RUA", "(1P5F8.2)", 5, "{:8.2f}"), quarters),
        "wide blanks by position": Case(BOEING.replace(b" ", "\xa0".encode()).replace(b"E+", "E\xa0".encode()), A),
        "gaps": Case(boeing(quarters, "RUA", "(4(1X,ES12.4E2))", 4, " {:12.4E}"), quarters),
        "no point": Case(boeing(unit, value="{:25.0f}"), "ambiguous"),
        "comma": Case(boeing(unit).replace(b"1.0", b"1,0"), "decimal comma"),
        "nan": Case(boeing(unit * np.nan), "line 7: the value 'NAN' is not finite"),
        "index": Case(boeing(unit).replace(b"\n12\n", b"\n13\n"), "line 6: 3 among the row indices is out of range"),
        "pointers": Case(boeing(unit).replace(b"\n123\n", b"\n122\n"), "line 5: 2 among the column pointers"),
        "extra index": Case(boeing(unit).replace(b"\n12\n", b"\n121\n"), "more row indices than declared"),
        "more": Case(BOEING + b" 1.0\n", "more entries"),
        "truncated": Case(BOEING[:-200], "truncated"),
        "cut in the last value": Case(BOEING[:-5], "truncated"),
        "format": Case(boeing(unit, form="(3Z25)"), "Fortran format"),
        "complex": Case(boeing(unit, "CSA"), "complex"),
        "elements": Case(boeing(unit, "RSE"), "element"),
        "huge": Case(boeing(unit).replace(b"             2", b"    2000000000"), "line 5"),
    }.items()


def petsc_cases():
    for index in ">i4", ">i8":
        for scalar, matrix in (">f4", SINGLE), (">f8", A):
            for dense in False, True:
                vectors = petsc_vector(np.ones(12), index, scalar) * 2
                name = f"{index[1:]} {scalar[1:]} {'dense' if dense else 'sparse'}"
                yield name, Case(petsc(matrix, index, scalar, dense), matrix)
                yield name + " and vectors", Case(petsc(matrix, index, scalar, dense) + vectors, matrix)
    hermitian, columns = np.array([[2, 1 + 1j], [1 - 1j, 2]]), 16 + 4 * 12
    stored, close = sp.csr_matrix(np.ones((6, 6))), sp.diags(0.3 + 1e-10 * np.arange(99))
    stored.data = np.eye(6).ravel()
    yield from {
        "singles as long as doubles": Case(petsc(np.eye(4), scalar=">f4") + petsc_vector([1, 2], scalar=">f4"),
                                           np.eye(4)),
        "singles among zeros": Case(petsc(stored, scalar=">f4"), stored),
        "doubles close together": Case(petsc(close), close),
        "doubles from singles": Case(petsc(SINGLE), SINGLE),
        "zero": Case(petsc(np.zeros((3, 3))), np.zeros((3, 3))),
        "complex": Case(petsc(hermitian, scalar=">c16"), "complex"),
        "complex singles": Case(petsc(hermitian, scalar=">c8"), "complex"),
        "symmetric complex singles": Case(petsc(A * (1 + 2j), scalar=">c8"), "complex"),
        "truncated": Case(BINARY[:-1], "truncated"),
        "half the values": Case(BINARY[:-4 * A.nnz], "truncated"),
        "half of round values": Case(petsc(np.eye(9))[:-36], "truncated"),
        "more": Case(BINARY + b"junk", "more data"),
        "index": Case(patch(BINARY, columns, struct.pack(">i", 12)), f"offset {columns}: the column index 12"),
        "lengths": Case(patch(BINARY, 16, struct.pack(">i", 0)), "do not add up"),
        "nan": Case(BINARY[:-8] + struct.pack(">d", np.nan), "entry (12, 12) is not finite"),
        "huge": Case(patch(BINARY, 4, struct.pack(">3i", *[2_000_000_000] * 3)), "truncated"),
        "huge dense": Case(patch(BINARY, 4, struct.pack(">3i", 2_000_000_000, 2_000_000_000, -1)), "truncated"),
        "vector": Case(petsc_vector(POINT[:, 0]), POINT[:, :1], "7x1"),
        "vector as matrix": Case(petsc_vector(POINT[:, 0]), "not square"),
    }.items()


def symmetry_cases():
    scales = np.diag(10.0 ** np.linspace(-140, 140, 12))
    scaled = scales @ DENSE @ scales
    small = np.array([[1e-30, 1e-31, 0], [1.001e-31, 1e-30, 1], [0, 1, 1e31]])
    singles = SINGLE.toarray()
    singles = np.triu(singles) + np.tril(singles * np.float32(1 + 2e-7), -1)
    noisy = 3 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1) + 1e-16 * np.eye(4, k=2)
    units = np.diag(2.0 ** np.array([30, 0, -30, -30]))

    def accepted(matrix, write=market):
        matrix = np.array(matrix, float)
        return Case(write(matrix), np.where(matrix == matrix.T, matrix, matrix / 2 + matrix.T / 2))

    yield from {
        "last digit": accepted(DENSE + np.tril(DENSE, -1) * 4e-16),
        "badly scaled": accepted(scaled),
        "cancellation": accepted([[4, 1e-16, 0], [0, 4, 0], [0, 0, 1]]),
        "cancellation without diagonal": accepted([[0, 1e-17, 1], [0, 0, 1], [1, 1, 0]]),
        "cancellation in mixed units": accepted(units @ noisy @ units),
        "asymmetry in mixed units": Case(market(units @ (noisy + np.eye(4, k=3) * 1e-6) @ units), "A(1,4) = "),
        "dirichlet rows": Case(market(np.diag([0, 1, 1, 1]) @ noisy), "Dirichlet rows, such as row 1,"),
        "singles": accepted(singles, lambda matrix: petsc(matrix, scalar=">f4")),
        "singles as text": accepted(singles),
        "doubles as far apart": Case(market(DENSE + np.tril(DENSE, -1) * 2e-7), "not symmetric"),
        "integers": Case(market([[9999999, 1], [2, 9999999]]), "A(2,1) = 2 but A(1,2) = 1"),
        "beside a penalty": Case(market([[1e30, 1], [2, 1]]), "not symmetric"),
        "before a penalty": Case(market([[1, 1], [2, 1e30]]), "not symmetric"),
        "among small entries": Case(market(small), "A(2,1) = 1.001e-31 but A(1,2) = 1e-31"),
        "only lower": Case(market(TRIANGLE), "-mat_symmetrize lower would mirror"),
        "only upper": Case(market(TRIANGLE.T), "-mat_symmetrize upper would mirror"),
        "both declared": Case(market(A, "real symmetric"), "ambiguous"),
        "both declared, lower": Case(market(A, "real symmetric"), A, LOWER),
        "lower": Case(market(SKEWED), [[1, 4, 6], [4, 3, 0], [6, 0, 5]], LOWER),
        "upper": Case(market(SKEWED), [[1, 2, 0], [2, 3, 0], [0, 0, 5]], UPPER),
        "average": Case(market(SKEWED), [[1, 3, 3], [3, 3, 0], [3, 0, 5]], AVERAGE),
        "average of a declared triangle": Case(TEXT, A, AVERAGE),
    }.items()


def wrapper_cases():
    def packed(content):
        return gzip.compress(content, mtime=0)

    def unpacked(content, expected):
        return Case(content, expected, needs="libarchive")

    yield from {
        "gzip": Case(packed(TEXT), A),
        "gzip streams": Case(packed(TEXT[:99]) + packed(TEXT[99:]) + bytes(9), A),
        "gzip binary": Case(packed(BINARY), A),
        "gzip twice, utf-16": Case(packed(packed(BOEING.decode().encode("utf-16"))), A),
        "gzip truncated": Case(packed(TEXT)[:-3], "truncated"),
        "gzip checksum": Case(packed(TEXT)[:-8] + bytes(4) + packed(TEXT)[-4:], "gzip stream is damaged"),
        "gzip nested": Case(packed(packed(packed(packed(packed(packed(TEXT)))))), "nested"),
        "bzip2": unpacked(bz2.compress(TEXT), A),
        "bzip2 truncated": unpacked(bz2.compress(TEXT)[:-3], "truncated"),
        "xz": unpacked(lzma.compress(BINARY, preset=0), A),
        "zip": unpacked(zipped("a.rsa", BOEING), A),
        "suitesparse": unpacked(packed(tar({"m/m_b.mtx": RIGHT_SIDE, "m/m.txt": b"notes", "m/m.mtx": TEXT})), A),
        "tar of one": unpacked(tar({"._a": b"\0\5\x16\7", "../a": BINARY, "README": b"hello"}), A),
        "tar with a right side": unpacked(tar({"a_b.mtx": RIGHT_SIDE, "a.mtx.gz": packed(TEXT)}), A),
        "tar of two": unpacked(tar({"k.mtx": TEXT, "mass.mtx": TEXT}), "several matrices (k.mtx, mass.mtx)"),
        "tar of none": unpacked(tar({"README": b"hello"}), "no matrix"),
        "tar with damage": unpacked(tar({"m/m.mtx": entries("1 1 1;1 1 x")}), "in m/m.mtx: line 3"),
        "tar truncated": unpacked(tar({"m/m.mtx": TEXT})[:900], "truncated"),
        "tar.gz cut at its end": unpacked(packed(tar({"m/m.mtx": TEXT, "m/x": bytes(300_000)}))[:-1], "truncated"),
        "empty": Case(b"", "empty"),
        "blank": Case(b" \n\n", "empty"),
        "lfs": Case(b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "git lfs pull"),
        "html": Case(b"\n<!DOCTYPE html><title>404</title>", "HTML"),
        "words": Case(b"some words\n", "begins with 'some words'"),
        "tar with a list": unpacked(tar({"a.txt": b"1\n2\n", "matrix.mtx": TEXT, "b.txt": b"3\n"}), A),
        "zip of triplets": unpacked(zipped("k.csv", TRIPLETS), A),
    }.items()


def matlab_cases():
    plain, compressed = matlab({"A": A}), matlab({"A": A}, do_compression=True)
    cases = {
        "sparse": (plain, A),
        "compressed": (compressed, A),
        "gzip": (gzip.compress(plain, mtime=0), A),
        "version 4": (matlab({"A": A}, format="4"), "version 4 is not supported"),
        "beside a cell": (matlab({"c": np.array([1, "two", {"x": 3}], object), "A": A}), A),
        "dense among others": (matlab({"b": np.ones((12, 1)), "K": DENSE, "n": 12, "note": "text"}), A),
        "single": (matlab({"A": SINGLE.toarray()}), SINGLE),
        "integer": (matlab({"A": WHOLE.toarray().astype(np.int16)}), WHOLE),
        "logical": (matlab({"A": A != 0}), A != 0),
        "zero": (matlab({"A": sp.csc_matrix((3, 3))}), np.zeros((3, 3))),
        "struct": (matlab({"Problem": {"title": "t", "A": A, "b": np.ones((12, 1))}}, do_compression=True), A),
        "two": (matlab({"K": A, "M": A}), "several matrices (K, M)"),
        "none": (matlab({"note": "text"}), "no numeric matrix"),
        "complex": (matlab({"A": A * 1j}), "complex"),
        "nan": (matlab({"A": np.diag([1, np.nan])}), "entry (2, 2) is not finite"),
        "truncated": (plain[:-8], "truncated"),
        "corrupt": (patch(compressed, len(compressed) - 20, b"\x55\xaa"), "damaged"),
        "unknown element": (patch(plain, 176, struct.pack("=I", 0xf7fb)), "damaged"),
        "narrow indices": (patch(plain, 176, struct.pack("=I", 1)), "damaged"),
        "complex in name only": (patch(plain, 144, struct.pack("=I", 0x805)), "damaged"),
        "huge": (patch(matlab({"A": DENSE}), 160, struct.pack("=2i", *[2_000_000_000] * 2)), "truncated"),
    }
    return ((name, Case(*case, needs="matio")) for name, case in cases.items())


def table_cases():
    def lines(text):
        return text.replace("|", "\n").encode()

    yield from ((name, Case(content, A)) for name, content in as_saved(b"# a short comment\n" + TRIPLETS).items())
    mixed = sp.tril(A, -6) + sp.triu(A) - sp.triu(A, 6)
    yield from {
        "from 0": Case(table(A, base=0), A),
        "lower": Case(table(TRIANGLE), A),
        "upper with zeros": Case(table(TRIANGLE.T) + b"2 1 0\n", A),
        "averaged triangle": Case(lines("1 1 1|2 1 4"), [[1, 2], [2, 0]], AVERAGE),
        "no diagonal": Case(lines("2 1 4|3 2 5"), [[0, 4, 0], [4, 0, 5], [0, 5, 0]]),
        "csv": Case(b"row,col,value\n" + table(A, "{},{},{!r}"), A),
        "spreadsheet": Case(b'sep=;\nK of 2031;;\n"i";"j";"v"\n;;\n' + table(A, '"{}"; {} ;"{!r}";'), A),
        "reals": Case(table(A, "  {:.7e}\t{:.7e}\t{:.17e}"), A),
        "gzip": Case(gzip.compress(TRIPLETS, mtime=0), A),
        "duplicates": Case(lines("1 1 .5|1 1 2|2 2 1|2 2 1"), np.diag([2.5, 2])),
        "stated size": Case(lines("2 2 1.5|4 4 0"), np.diag([0, 1.5, 0, 0])),
        "point": Case(table(POINT), POINT, "7x2"),
        "vector": Case(lines("mass|1.5|0|-2"), [[1.5], [0], [-2]], "3x1"),
        "labels": Case(abaqus(A, LABELS), A),
        "labels in a triangle": Case(b"** comment\n" + abaqus(TRIANGLE, LABELS), A),
        "labels in another order": Case(abaqus(mixed, LABELS), A),
        "unsymmetric labels": Case(abaqus(SKEWED, LABELS), "A(2,1) = 4 but A(1,2) = 2"),
        "mixed triangles": Case(table(mixed), "not symmetric"),
        "gap": Case(lines("1 1 1|3 3 1"), "no entry has the index 2"),
        "late start": Case(lines("2 2 1|3 3 1"), "no entry has the index 1"),
        "no banner": Case(lines("2 2 2|1 1 1|2 2 1"), "lost its banner"),
        "no banner, truncated": Case(b"".join(TEXT.splitlines(True)[2:9]), "lost its banner"),
        "full matrix": Case(lines("2 1 0|1 2 1|0 1 2"), "full symmetric matrix of order 3"),
        "pandas": Case(lines("0,1,2|0,0,1.0|1,1,1.0|2,2,1.0"), "pandas"),
        "slip in the first line": Case(lines("l 1 5|2 2 1"), "unknown format"),
        "start of Harwell-Boeing": Case(b"".join(BOEING.splitlines(True)[:2]), "truncated header"),
        "four columns": Case(lines("1 1 2 0"), "line 1: the line has 4 fields"),
        "cut": Case(lines("1 1 2||2 2"), "line 3: the line has 2 fields"),
        "decimal comma": Case(lines("1 1 2,5"), "decimal comma"),
        "decimal comma in csv": Case(lines("1;1;2|2;2;2,5"), "decimal comma"),
        "error in a cell": Case(lines("1,1,2|#REF!,2,2"), "line 2: the value '#REF!'"),
        "stars": Case(lines("1 1 2|**** 2 2"), "line 2: '****' is not a number"),
        "two columns": Case(lines("i,j|1,1"), "line 2: the line has 2 fields"),
        "empty field": Case(lines("1,1,2|2,,2"), "line 2: a number is missing"),
        "negative": Case(lines("1 -1 2"), "the index '-1' is out of range"),
        "fraction": Case(lines("1,1.5, 1,1, 2"), "the freedom '1.5' is not an integer"),
        "nan": Case(lines("1 1 nan"), "not finite"),
        "huge": Case(lines("1 1 1|2000000000 2000000000 0"), "2000000000 rows for only 2 entries"),
    }.items()


def npy(values):
    return by_scipy(np.save, values)


def numpy_cases():
    def sparse(matrix, expected=A, mode=NONE, **options):
        return Case(by_scipy(sp.save_npz, matrix, **options), expected, mode, "libarchive")

    def arrays(expected, **members):
        return Case(by_scipy(np.savez, **members), expected, needs="libarchive")

    csr = {"format": b"csr", "shape": A.shape, "data": A.data, "indices": A.indices, "indptr": A.indptr}
    coo, wide = A.tocoo(), sp.csr_matrix(POINT[:6])
    for layout in "csr", "csc", "coo", "dia", "bsr":
        yield layout, sparse(A.asformat(layout))
        yield f"{layout} point", sparse(wide.tobsr((3, 2)) if layout == "bsr" else wide.asformat(layout), wide, "6x2")
    yield from {
        "array": Case(npy(DENSE), A),
        "by rows": Case(npy(POINT), POINT, "7x2"),
        "by columns, big-endian": Case(npy(np.asfortranarray(POINT, ">f8")), POINT, "7x2"),
        "vector": Case(npy(POINT[:, 0]), POINT[:, :1], "7x1"),
        "version 3": Case(by_scipy(np.lib.format.write_array, DENSE, (3, 0)), A),
        "single": Case(npy(SINGLE.toarray()), SINGLE),
        "integer": Case(npy(WHOLE.toarray().astype(">i2")), WHOLE),
        "logical": Case(npy(DENSE != 0), A != 0),
        "complex": Case(npy(DENSE * 1j), "complex"),
        "half precision": Case(npy(DENSE.astype("f2")), "save it as float64"),
        "pickle": Case(npy(A), "save_npz"),
        "three axes": Case(npy(np.ones((2, 2, 2))), "more axes"),
        "nan": Case(npy(np.diag([1, np.nan])), "entry (2, 2) is not finite"),
        "truncated": Case(npy(DENSE)[:-1], "truncated"),
        "more": Case(npy(DENSE) * 2, "more data"),
        "huge": Case(npy(DENSE).replace(b"(12, 12), }" + b" " * 12, b"(20000000, 20000000), }"), "truncated"),
        "blocks": sparse(A.tobsr((2, 3)), compressed=False),
        "sparse singles": sparse(SINGLE, SINGLE),
        "sparse complex": sparse(A * 1j, "complex"),
        "blocks by columns": arrays(A, **{**csr, "format": "bsr", "data": np.asfortranarray(DENSE.reshape(3, 4, 12)),
                                          "indices": [0, 0, 0], "indptr": [0, 1, 2, 3]}),
        "coords": arrays(A, format="coo", shape=A.shape, data=coo.data, coords=[coo.row, coo.col]),
        "one array": arrays(A, data=DENSE),
        "two arrays": arrays("several matrices (K.npy, M.npy)", K=DENSE, M=DENSE),
        "index": arrays("indices.npy has an index that is out of range", **{**csr, "indices": A.indices + 1}),
        "pointers": arrays("indptr.npy does not fit", **{**csr, "indptr": A.indptr * 2}),
        "missing": arrays("row.npy is missing", **{**csr, "format": "coo"}),
        "layout": arrays("layout 'lil'", **{**csr, "format": "lil"}),
        "huge sparse": arrays("for only 1 entries", format="coo", shape=[2 * 10 ** 9] * 2, data=[1], row=[0], col=[0]),
    }.items()


def g2o_cases():
    plane = b"# two poses\nVERTEX_SE2 9 0 0 0\nFIX 9\nEDGE_SE2 9 4 1 2 0 1 0 0 1 0 1\n"
    space = b"EDGE_SE3:QUAT 0 1 0 0 0 2 2 2 2" + b" 1" * 21 + b"\n"
    turn, unit = np.roll(np.eye(3), 1, axis=0), np.eye(3)
    expected = np.kron([[1, -1], [-1, 1]], np.eye(2))
    yield from ((name, Case(content, expected)) for name, content in as_saved(plane).items())
    yield from ((name, Case(*case)) for name, case in {
        "quaternion": (space, np.block([[unit, -turn], [-turn.T, unit]])),
        "backwards": (space.replace(b"0 1", b"1 0", 1), np.block([[unit, -turn.T], [-turn, unit]])),
        "landmarks": (plane + b"VERTEX_XY 5 1 1\nEDGE_SE2_XY 4 5 1 1 1 0 1\n", expected),
        "lone pose": (plane + b"VERTEX_SE2 18446744073709551615 0 0 0\n", np.pad(expected, (0, 2))),
        "long id": (plane + b"VERTEX_SE2 18446744073709551616 0 0 0\n", "not the id of a pose"),
        "mixed": (plane + space, "line 5: the graph mixes"),
        "truncated": (space[:-9], "26 of its 30 numbers"),
        "extra": (space[:-1] + b" 7", "'7' is extra"),
        "nan": (space.replace(b"2 2 2 2", b"2 2 2 nan"), "finite"),
        "zero quaternion": (space.replace(b"2", b"0"), "no rotation"),
        "loop": (plane.replace(b"9 4", b"9 9"), "to itself"),
        "no edges": (b"VERTEX_SE2 0 0 0 0\n", "no edges"),
        "unknown record": (plane + b"EDGE_SIM3 4 9\n", "'EDGE_SIM3' is not supported")}.items())


def gset_cases():
    text, expected, _ = gset(9, 20)
    yield from ((name, Case(content, expected)) for name, content in as_saved(text).items())
    yield from ((name, Case(*case)) for name, case in {
        "truncated": (b"3 2\n1 2 1\n", "fewer edges (1)"),
        "too long": (b"3 1\n1 2 1\n2 3 1\n", "more edges"),
        "from 0": (b"3 1\n0 2 1\n", "vertex 0 is out of range"),
        "no weight": (b"3 2\n1 2 1\n2 3\n", "line 3: '2 3' is not an edge"),
        "triplets under two sizes": (b"2 2\n1 1 4\n2 2 5\n", "Matrix Market"),
        "infinite": (b"3 1\n1 2 inf\n", "finite"),
        "huge": (b"2000000000 1\n1 2 1\n", "the limit is")}.items())


GROUPS = {"g2o": g2o_cases, "gset": gset_cases,
          "market": market_cases, "boeing": boeing_cases, "petsc": petsc_cases, "symmetry": symmetry_cases,
          "wrapper": wrapper_cases, "matlab": matlab_cases, "table": table_cases, "numpy": numpy_cases}
CASES = {f"{group}: {name}": case for group, cases in GROUPS.items() for name, case in cases()}

"""Writers of matrix files that share no code with the readers under test, and a way to load many files at once."""

import io
import struct
import tarfile
import zlib

import numpy as np
import scipy.io
import scipy.sparse as sp

from harness import INDEX_BITS, c_test

NONE, LOWER, UPPER, AVERAGE = range(4)


def symmetric(n, density=0.3, seed=0):
    """A random symmetric matrix, whose values need all 17 digits."""
    rng = np.random.default_rng(seed)
    count = int(density * n * n / 2)
    half = sp.coo_matrix((rng.normal(size=count), rng.integers(n, size=(2, count))), shape=(n, n)).tocsr()
    return half + half.T + sp.diags(rng.uniform(1, 2, n))


def market(matrix, kind="real general", value="{!r}"):
    """Matrix Market coordinates, with every stored entry of the matrix whatever `kind` declares."""
    coo = sp.coo_matrix(matrix)
    lines = [f"%%MatrixMarket matrix coordinate {kind}", "% a comment", f"{coo.shape[0]} {coo.shape[1]} {coo.nnz}"]
    lines += [f"{i + 1} {j + 1} {value.format(x)}" for i, j, x in zip(coo.row, coo.col, coo.data.tolist())]
    return "\n".join(lines).encode() + b"\n"


def entries(body, kind="real general"):
    """Matrix Market coordinates from lines that are parted by semicolons."""
    return f"%%MatrixMarket matrix coordinate {kind};{body};".replace(";", "\n").encode()


def table(matrix, line="{} {} {!r}", base=1):
    """The stored entries, with no header."""
    coo = sp.coo_matrix(matrix)
    return "".join(line.format(i + base, j + base, x) + "\n"
                   for i, j, x in zip(coo.row, coo.col, coo.data.tolist())).encode()


def abaqus(matrix, labels):
    """The stored entries, with each row named by its (node, freedom)."""
    coo = sp.coo_matrix(matrix)
    return "".join("{},{}, {},{}, {:24.16e}\n".format(*labels[i], *labels[j], x)
                   for i, j, x in zip(coo.row, coo.col, coo.data)).encode()


def by_scipy(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def array(matrix, symmetry="general"):
    return by_scipy(scipy.io.mmwrite, np.asarray(matrix), symmetry=symmetry, precision=17)


def matlab(variables, **options):
    return by_scipy(scipy.io.savemat, variables, **options)


def boeing(matrix, kind="RSA", form="(3E25.17)", count=3, value="{:25.17E}", sides=False):
    """Harwell-Boeing, with indices that run into each other from 10 on if the matrix is small."""
    csc = sp.csc_matrix(matrix)
    wide, narrow = len(str(csc.nnz + 1)), len(str(csc.shape[0]))

    def cards(numbers, each, layout):
        return ["".join(map(layout.format, numbers[k:k + each])) for k in range(0, len(numbers), each)]

    sections = [cards(csc.indptr + 1, 10, f"{{:{wide}}}"), cards(csc.indices + 1, 12, f"{{:{narrow}}}"),
                cards(csc.data, count, value) if kind[0] != "P" else [],
                cards(np.ones(csc.shape[0]), count, value) if sides else []]
    counts = [sum(map(len, sections)), *map(len, sections)]
    lines = [f"{'A test matrix':72}KEY", "".join(f"{number:14}" for number in counts),
             f"{kind:14}{csc.shape[0]:14}{csc.shape[1]:14}{csc.nnz:14}{0:14}",
             f"{f'(10I{wide})':16}{f'(12I{narrow})':16}{form:20}{form if sides else ''}"]
    return "\n".join(lines + [f"{'F':14}{1:14}"] * sides + sum(sections, [])).encode() + b"\n"


def petsc(matrix, index=">i4", scalar=">f8", dense=False):
    csr = sp.csr_matrix(matrix)
    head = [1211216, *csr.shape] + ([-1] if dense else [csr.nnz, *np.diff(csr.indptr), *csr.indices])
    return np.array(head, index).tobytes() + np.array(csr.toarray() if dense else csr.data, scalar).tobytes()


def petsc_vector(values, index=">i4", scalar=">f8"):
    return np.array([1211214, len(values)], index).tobytes() + np.array(values, scalar).tobytes()


def tar(members):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return stream.getvalue()


def checkpoint(records, version=1):
    """Follows docs/checkpoints.md. A record is (name, type, rows, columns, bytes)."""
    body = b"\x89RSANE\r\n" + struct.pack(">I", version)
    for name, kind, rows, columns, payload in records:
        body += struct.pack(">IIqq", kind, len(name), rows, columns) + name.encode() + payload
    body += struct.pack(">Q", len(body) + 12)
    return body + struct.pack(">I", zlib.crc32(body))


def read_petsc(path):
    content, width = path.read_bytes(), INDEX_BITS // 8
    _, rows, columns, count = np.frombuffer(content, f">i{width}", 4).tolist()
    indices = np.frombuffer(content, f">i{width}", rows + count, 4 * width).astype(int)
    values = np.frombuffer(content, ">f8", offset=(4 + rows + count) * width).astype(float)
    return sp.csr_matrix((values, indices[rows:], np.r_[0, np.cumsum(indices[:rows])]), shape=(rows, columns))


def load(jobs, folder, ranks=1, run=c_test):
    """Loads each (mode, path or content) as tests/load_files.c does. Gives a matrix or a message for each."""
    lines = []
    for k, (mode, content) in enumerate(jobs):
        if isinstance(content, bytes):
            (folder / f"{k}.in").write_bytes(content)
        lines.append(f"{mode} {f'{k}.in' if isinstance(content, bytes) else content}\n")
    (folder / "jobs").write_text("".join(lines))
    done = run("load_files", "-jobs", "jobs", ranks=ranks, cwd=folder)
    assert done.stdout + done.stderr == ""
    paths = [folder / f"{k}.petsc" for k in range(len(lines))]
    return [read_petsc(path) if path.exists() else path.with_suffix(".error").read_text() for path in paths]

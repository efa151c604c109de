#!/usr/bin/python3
"""Gives the time that rsane.eigsh spends outside the C solver, for each form of the stand-in for apache2."""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, List

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import standin  # noqa: E402
from common import PRODUCTS  # noqa: E402

sys.path.insert(0, str(PRODUCTS / "lib" / "python"))
import rsane._solver  # noqa: E402

solves: List[float] = []
untimed = rsane._solver.Solver.set


def timed(solver: rsane._solver.Solver, function: str, *arguments: Any) -> None:
    start = time.perf_counter()
    untimed(solver, function, *arguments)
    if function == "RSANESolve":
        solves.append(time.perf_counter() - start)


def added(A: Any) -> float:
    start = time.perf_counter()
    rsane.eigsh(A, 1, which="SA", tol=1e-8)
    return time.perf_counter() - start - solves[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrices", help="not used: the matrix is generated")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    setattr(rsane._solver.Solver, "set", timed)
    for call in "first", "second":
        start = time.perf_counter()
        rsane.eigenpairs([[1]])
        print(f"the {call} call of a process, on a 1 x 1 matrix: {time.perf_counter() - start:.4f} s")
    with tempfile.TemporaryDirectory() as scratch:
        standin.write(Path(scratch, "standin.petsc"))
        A = rsane.load(Path(scratch, "standin.petsc"))
    for form in "csr", "csc", "coo":
        extra = statistics.median(added(A.asformat(form)) for _ in range(options.repeats))
        solve = statistics.median(solves[-options.repeats:])
        print(f"{form}: {solve:.3f} s in RSANESolve(), and {extra:.3f} s or {extra / solve:.1%} around it")


if __name__ == "__main__":
    main()

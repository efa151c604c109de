#!/usr/bin/env python3
"""Measures an iteration of -paper against PETSc's MatMult and the memory bandwidth, and how time and memory grow."""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Dict, Sequence

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import standin  # noqa: E402
from common import BUILD, configuration, launch, solve  # noqa: E402
from table1 import find  # noqa: E402

NAMES = ("apache1", "bcsstk28", "G2_circuit", "1138_bus")
GRIDS = ((45, 44, 51), (62, 61, 71), standin.DEFAULT_GRID, (96, 94, 111))

Figures = Dict[str, float]


def measure(ranks: int, path: Path, kernel: str) -> Figures:
    output = launch(ranks, [BUILD / "bench" / "iteration", "-mat_file", path, "-rsane_eigen_kernel", kernel])
    figures: Figures = json.loads(output.splitlines()[-1])
    return figures


def print_row(cells: Sequence[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(titles)
    print_row(["---"] + ["---:"] * (len(titles) - 1))


def print_speed(name: str, figures: Figures) -> None:
    rate = figures["traffic"] / figures["iteration"]
    shares = [f"{rate / figures[key]:.0%} of {figures[key] / 1e9:.0f}" for key in ("memory_rate", "footprint_rate")]
    print_row([name, f"{figures['iteration'] * 1e6:.1f}", f"{figures['matmult'] * 1e6:.1f}", f"{figures['ratio']:.2f}",
               f"{rate / 1e9:.0f}", *shares])


def print_growth(ranks: int, path: Path, figures: Figures) -> None:
    """The peak comes from the program itself, and so includes reading the file and PETSc's copy of the matrix."""
    peak = solve(ranks, ["-paper", "-mat_file", path, "-rsane_max_it", 60])["peak_memory_bytes"]
    index = int(configuration()["INDEX_BITS"]) // 8
    rows = figures["rows"]
    aij = (8 + index) * figures["entries"] + index * rows
    print_row([f"{rows:,}", f"{figures['iteration'] * 1e6:.0f}", f"{figures['iteration'] / rows * 1e9:.2f}",
               f"{figures['ratio']:.2f}", f"{peak / 1e6:.1f}", f"{peak / aij:.2f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrices", type=Path, required=True, help="a folder of matrices")
    parser.add_argument("--names", nargs="*", default=NAMES, help="those to time besides the stand-in")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--kernel", choices=("auto", "avx512", "avx2", "portable"), default="auto")
    parser.add_argument("--no-growth", action="store_true", help="leave out the table of sizes")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "standin.petsc"
        print_header("Matrix", "Iteration, µs", "MatMult, µs", "Ratio", "GB/s", "Share of memory", "Share at its size")
        for name in arguments.names:
            file = find(arguments.matrices, name)
            if file:
                print_speed(name, measure(arguments.ranks, file, arguments.kernel))
            else:
                print(f"skipped {name}: it is not in {arguments.matrices}", file=sys.stderr)
        standin.write(path)
        print_speed("stand-in for apache2", measure(arguments.ranks, path, arguments.kernel))
        if arguments.no_growth:
            return
        print_header("Rows", "Iteration, µs", "ns per row", "Over MatMult", "Peak memory, MB", "Over the AIJ matrix")
        for grid in GRIDS:
            standin.write(path, grid)
            print_growth(arguments.ranks, path, measure(arguments.ranks, path, arguments.kernel))


if __name__ == "__main__":
    main()

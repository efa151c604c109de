#!/usr/bin/env python3
"""Measures iterations on the Stiefel manifold against dgemm, and the orthonormalizations against SLEPc's."""

import argparse
import json
import sys
from pathlib import Path
from statistics import median
from typing import Dict, List, NamedTuple, Sequence

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from common import BUILD, has_feature, launch  # noqa: E402

Figures = Dict[str, float]


class Iteration(NamedTuple):
    name: str
    options: List[str]
    sweeps: int  # multiply-adds for each entry of X, outside the evaluations


# On the eigenproblem secant stands for lobpcg, so it gets the same field from Kohn-Sham with mu = 0.
ITERATIONS = [Iteration("Algorithm 1", ["-rsane_paper"], 6),
              Iteration("spectral, with the energy", ["-rsane_type", "spectral", "-mu", "0"], 4),
              Iteration("secant, 5 pairs", ["-mu", "0"], 23)]


def measure(ranks: int, program: str, options: Sequence[str]) -> Figures:
    figures: Figures = json.loads(launch(ranks, [BUILD / "bench" / program, *options]).splitlines()[-1])
    return figures


def flops(iteration: Iteration, figures: Figures) -> float:
    """What the algorithm needs, taking every symmetry and triangle into account."""
    n, p = figures["n"], figures["p"]
    retraction = 2 * n * p * p + 2 * n * p
    field = 2 * figures["entries"] * p + 3 * n * p * p + 2 * n * p
    projection = 4 * n * p * p
    return figures["evaluations"] * (retraction + field) + projection + 2 * n * p * iteration.sweeps


def print_iterations(ranks: int, repeats: int) -> None:
    print("| Iteration | Evaluations | ms | GFlop/s | dgemm, GFlop/s | Share | Range |\n| --- |" + " ---: |" * 6)
    for iteration in ITERATIONS:
        options = [*iteration.options, "-rsane_retraction", "cholqr", "-rsane_pc_type", "none"]
        runs = [measure(ranks, "stiefel", options) for _ in range(repeats)]
        seconds, gemm = (median(run[key] for run in runs) for key in ("seconds", "gemm"))
        rate = flops(iteration, runs[0]) / seconds
        shares = [flops(iteration, run) / run["seconds"] / run["gemm"] for run in runs]
        print(f"| {iteration.name} | {runs[0]['evaluations']:.1f} | {seconds * 1e3:.0f} | {rate / 1e9:.0f} "
              f"| {gemm / 1e9:.0f} | {median(shares):.0%} | {min(shares):.0%} to {max(shares):.0%} |", flush=True)


def print_factorizations(ranks: int) -> None:
    figures = measure(ranks, "tsqr", [])
    print("\n| Retraction | ms | SLEPc, ms | Ratio |\n| --- |" + " ---: |" * 3)
    for name in ("tsqr", "cholqr", "polar"):
        ours, theirs = figures[name], figures.get(f"slepc {name}")
        comparison = f"{theirs * 1e3:.0f} | {ours / theirs:.2f}" if theirs else "|"
        print(f"| `{name}` | {ours * 1e3:.0f} | {comparison} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrices", help="unused; make bench gives it to every benchmark")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    print(f"\nn = 200,000 and p = 50 on {args.ranks} ranks\n")
    print_iterations(args.ranks, args.repeats)
    if has_feature("slepc"):
        print_factorizations(args.ranks)


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Counts each method's traffic per iteration at several numbers of ranks, and projects it with a model.

The counts do not depend on the machine, so the ranks may share cores. Run `make benchmarks` first.
"""

import argparse
import math
from statistics import mean
from typing import Callable, Dict, NamedTuple, Sequence

from common import BUILD, launch

PROJECTED = (64, 512, 4096)


class Traffic(NamedTuple):
    """One iteration's counters, as runs/bench/mpicount.h defines them, each for the rank where it is largest."""

    reductions: float
    reduction_bytes: float
    gathers: float
    gather_bytes: float
    sends: float
    send_bytes: float
    receives: float

    @property
    def messages(self) -> float:
        return max(self.sends, self.receives)


Series = Dict[int, Traffic]  # by the number of ranks


def count(all_ranks: Sequence[int], options: Sequence[str]) -> Dict[str, Series]:
    cases: Dict[str, Series] = {}
    for ranks in all_ranks:
        for line in launch(ranks, [BUILD / "bench" / "communication", *options]).splitlines():
            name, numbers = line.split("\t")
            cases.setdefault(name, {})[ranks] = Traffic(*map(float, numbers.split()))
    return cases


def extend(series: Series, ranks: int) -> Traffic:
    """Continues each counter from the largest run, with its least-squares slope in log(ranks) if that is positive.

    Two ranks have no rank between two neighbours, so they are left out of the fit where others can do."""
    if ranks in series:
        return series[ranks]
    fitted = [r for r in series if r > 2] if len(series) > 2 else list(series)
    x = [math.log2(r) - mean(map(math.log2, fitted)) for r in fitted]
    spread = sum(xi * xi for xi in x) or 1
    slopes = [sum(xi * series[r][i] for xi, r in zip(x, fitted)) / spread for i in range(len(Traffic._fields))]
    last = max(series)
    return Traffic(*(value + max(slope, 0) * math.log2(ranks / last) for value, slope in zip(series[last], slopes)))


def microseconds(traffic: Traffic, ranks: int, latency: float, bandwidth: float) -> float:
    """A collective takes log2(ranks) rounds, a rank sends its messages one by one, and nothing overlaps."""
    rounds = math.ceil(math.log2(ranks))
    steps = rounds * (traffic.reductions + traffic.gathers) + traffic.messages
    volume = rounds * traffic.reduction_bytes + traffic.gather_bytes + traffic.send_bytes
    return latency * steps + volume / (1e3 * bandwidth)


def brief(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}"


def print_table(title: str, cases: Dict[str, Series], all_ranks: Sequence[int],
                cell: Callable[[Series, int], float]) -> None:
    print(f"\n| {title} | " + " | ".join(map(str, all_ranks)) + " |")
    print("| --- |" + " ---: |" * len(all_ranks))
    for name, series in cases.items():
        cells = [cell(series, ranks) for ranks in all_ranks]
        if any(cells):
            print(f"| {name} | " + " | ".join(map(brief, cells)) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--ranks", type=int, nargs="+", default=[2, 4, 16, 64])
    parser.add_argument("--grid", default="24,24,128")
    parser.add_argument("--only", metavar="TEXT", help="the cases whose names contain this")
    parser.add_argument("--latency", type=float, default=2, help="of the model, in microseconds")
    parser.add_argument("--bandwidth", type=float, default=2, help="of the model, in GB/s for each rank")
    args = parser.parse_args()
    if min(args.ranks) < 2:
        parser.error("it takes 2 ranks to communicate")
    if not (BUILD / "bench" / "communication").exists():
        parser.error("run `make benchmarks` first, in a build with SLEPc")

    cases = count(args.ranks, ["-grid", args.grid] + (["-only", args.only] if args.only else []))
    print(f"Counted for one iteration on the {args.grid} grid. The columns are numbers of ranks.")
    print_table("Reductions", cases, args.ranks, lambda series, ranks: series[ranks].reductions)
    print_table("Gathers and scatters", cases, args.ranks, lambda series, ranks: series[ranks].gathers)
    print_table("Messages", cases, args.ranks, lambda series, ranks: series[ranks].messages)
    print_table("Kilobytes", cases, args.ranks, lambda series, ranks: 1e-3 * (
        series[ranks].reduction_bytes + series[ranks].gather_bytes + series[ranks].send_bytes))
    print(f"\nA model, not a measurement: {args.latency:g} µs of latency and {args.bandwidth:g} GB/s for each rank.")
    print_table("Model: µs of communication", cases, [ranks for ranks in PROJECTED if ranks >= max(args.ranks)],
                lambda series, ranks: microseconds(extend(series, ranks), ranks, args.latency, args.bandwidth))


if __name__ == "__main__":
    main()

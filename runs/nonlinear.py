#!/usr/bin/env python3
"""Reproduces Tables 2 and 3 and Figure 2 of Oviedo and Lara's paper as Markdown, with rsane's default beside them."""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import mean, median
from typing import Dict, List, NamedTuple, Optional, Tuple

from common import solve
from plot import Report, draw, panels

LIMIT = 2000  # iterations; the paper allows 15,000, which would make the stalled starts most of the work
SPECTRAL, PRP = ["-paper"], ["-paper", "-rsane_type", "prp"]
POLAR = ["-rsane_retraction", "polar"]
METHODS: Dict[str, List[str]] = {
    "RSANE polar": SPECTRAL + POLAR, "RSANE QR": SPECTRAL, "CGPR polar": PRP + POLAR, "CGPR QR": PRP,
    "RSANE": SPECTRAL, "CGPR": PRP, "default": [],
}


class Case(NamedTuple):
    table: int
    n: int
    p: int
    paper: Dict[str, Tuple[float, float]]  # mean iterations and evaluations, by method

    def options(self) -> List[object]:
        problem = ["kohn-sham", "-grid"] if self.table == 2 else ["joint-diag", "-count", "5", "-size"]
        return ["-problem", *problem, self.n, "-p", self.p, "-rsane_max_it", LIMIT]


def kohn_sham(n: int, p: int, *figures: Tuple[float, float]) -> Case:
    return Case(2, n, p, dict(zip(METHODS, figures)))


CASES = [
    kohn_sham(100, 10, (70.0, 167.2), (67.8, 161.9), (79.0, 231.3), (78.2, 229.3)),
    kohn_sham(500, 10, (65.0, 151.6), (68.0, 160.0), (74.3, 209.3), (73.6, 210.2)),
    kohn_sham(1000, 10, (68.9, 159.8), (66.8, 153.4), (73.5, 208.5), (77.4, 219.6)),
    kohn_sham(100, 50, (632.9, 2170.1), (620.6, 2126.9), (1209.4, 6586.4), (996.8, 5451.3)),
    kohn_sham(500, 50, (311.6, 955.4), (311.5, 954.6), (737.5, 3601.4), (767.1, 3731.1)),
    kohn_sham(1000, 50, (316.3, 968.9), (321.3, 987.6), (790.3, 3880.0), (881.2, 4347.7)),
    Case(3, 500, 100, {"RSANE": (157.8, 390.0), "CGPR": (238.8, 741.8)}),
    Case(3, 1000, 100, {"RSANE": (68.1, 142.5), "CGPR": (153.4, 416.1)}),
]
QUICK = [CASES[0], CASES[3], CASES[6]]
GROUND_STATES = {10: 35.7086, 50: 2810.7086}


def run(case: Case, method: str, seed: int, ranks: int, folder: Path) -> Report:
    """One start. The seed also draws the matrices of Table 3. A report already in the folder is used again."""
    path = folder / f"table{case.table}-{case.n}-{case.p}-{method.replace(' ', '-')}-{seed}.json"
    if not path.exists():
        path.write_text(json.dumps(solve(ranks, [*case.options(), *METHODS[method], "-seed", seed])))
    report: Report = json.loads(path.read_text())
    return report


def print_header(table: int) -> None:
    columns = ["(n, p)", "Method", "Iterations", "mean", "paper", "Evaluations", "mean", "paper", "Not converged"]
    columns += ["Iterations to 1e-4", "Ground state"] if table == 2 else []
    print(f"\nTable {table}. Medians, then means, over the starts that converged.\n")
    print("| " + " | ".join(columns) + " |\n| --- | --- |" + " ---: |" * (len(columns) - 2))


def print_row(case: Case, method: str, reports: List[Report]) -> None:
    good = [report for report in reports if report["converged"]]
    paper: Optional[Tuple[float, float]] = case.paper.get(method)
    cells = [f"({case.n}, {case.p})", method]
    for i, key in enumerate(["iterations", "evaluations"]):
        cells += [f"{average(report[key] for report in good):.0f}" if good else "" for average in (median, mean)]
        cells.append(f"{paper[i]:.0f}" if paper else "")
    cells.append(str(len(reports) - len(good)))
    if case.table == 2:
        loose = [next(k for k, norm in enumerate(report["history"]) if norm < 1e-4) for report in good]
        cells.append(f"{median(loose):.0f}" if loose else "")
        cells.append(str(sum(abs(report["energy"] - GROUND_STATES[case.p]) < 1e-4 for report in good)))
    print("| " + " | ".join(cells) + " |", flush=True)


def mean_history(reports: List[Report]) -> List[float]:
    """The mean of |F| at each iteration. A start that has finished keeps its last value."""
    histories = [report["history"] for report in reports]
    return [mean(history[min(k, len(history) - 1)] for history in histories) for k in range(max(map(len, histories)))]


def draw_figure(results: List[Tuple[Case, Dict[str, List[Report]]]], path: Path) -> None:
    figure, all_axes = panels(len(results))
    for axes, (case, reports) in zip(all_axes, results):
        draw(axes, [mean_history(starts) for starts in reports.values()], list(reports),
             f"joint diagonalization, n = {case.n}, p = {case.p}")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 starts at three of the sizes")
    parser.add_argument("--starts", type=int, help="default 30")
    parser.add_argument("--table", type=int, choices=(2, 3), help="only this one")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--reports", type=Path, metavar="DIR", help="keep the reports here, and resume from them")
    parser.add_argument("--figure", type=Path, metavar="FILE", help="also draw Figure 2")
    args = parser.parse_args()
    starts = args.starts if args.starts is not None else 3 if args.quick else 30
    if starts < 1 or (args.figure and args.table == 2):
        parser.error("--starts must be positive, and --figure needs Table 3")

    results: List[Tuple[Case, Dict[str, List[Report]]]] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.reports or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for case in QUICK if args.quick else CASES:
            if args.table not in (None, case.table):
                continue
            if not results or results[-1][0].table != case.table:
                print_header(case.table)
            results.append((case, {}))
            for method in [*case.paper, "default"]:
                results[-1][1][method] = [run(case, method, seed, args.ranks, folder) for seed in range(starts)]
                print_row(case, method, results[-1][1][method])
    if args.figure:
        draw_figure([result for result in results if result[0].table == 3], args.figure)


if __name__ == "__main__":
    main()

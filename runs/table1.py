#!/usr/bin/python3
"""Reproduces Table 1 and Figure 1 of Oviedo and Lara's paper for the matrices in a folder, as Markdown."""

import argparse
from pathlib import Path
from statistics import geometric_mean
from typing import Dict, Optional

from common import solve
from plot import Report, draw, panels

# The paper's iterations and field evaluations: those of RSANE, then those of SANE.
PAPER = {
    "1138_bus": (3781, 14778, 2791, 10621), "af_0_k101": (644, 2074, 692, 2269), "af_1_k101": (451, 1702, 560, 1798),
    "af_2_k101": (451, 1421, 796, 2683), "af_3_k101": (541, 1757, 664, 2207), "af_4_k101": (545, 1758, 694, 2281),
    "af_5_k101": (607, 1975, 789, 2651), "af_shell3": (125, 328, 119, 305), "af_shell7": (133, 363, 165, 452),
    "apache1": (8434, 34224, 3992, 15377), "apache2": (12516, 52821, 13970, 58685),
    "bcsstk10": (603, 1954, 737, 2450), "bcsstk11": (1501, 5421, 302, 883), "bcsstk13": (15000, 88608, 3293, 19254),
    "bcsstk14": (1341, 4674, 35, 76), "bcsstk16": (458, 1430, 15000, 105001),
    "bcsstk27": (15000, 63935, 15000, 64534), "bcsstk28": (15000, 63527, 15000, 62724),
    "bcsstk36": (6561, 26406, 12861, 54355), "bcsstm12": (2268, 8632, 3017, 11960),
    "bcsstm23": (3735, 14820, 3670, 14536), "bcsstm24": (1721, 6285, 2228, 8255), "cfd1": (659, 2201, 801, 2693),
    "ex15": (2606, 9578, 76, 197), "fv1": (170, 474, 136, 371), "fv2": (127, 334, 138, 369),
    "fv3": (136, 371, 183, 506), "Kuu": (819, 2674, 1479, 5050), "mhd4800b": (561, 1784, 605, 1959),
    "msc23052": (9217, 37779, 10410, 43296), "Muu": (12, 28, 13, 29), "nasa4704": (15000, 63440, 15000, 63663),
    "s1rmq4m1": (2933, 11052, 2411, 9000), "s1rmt3m1": (3592, 13688, 5895, 23019),
    "s2rmq4m1": (2683, 10292, 2564, 9839), "s2rmt3m1": (5385, 21669, 4437, 17422),
    "s3rmq4m1": (1517, 5422, 1710, 6063), "s3rmt3m1": (1764, 6331, 3295, 12250),
    "s3rmt3m3": (2669, 9911, 3461, 13090), "sts4098": (4499, 17664, 5583, 22153),
}
LIMIT = 15000
METHODS = {"RSANE": "spectral", "SANE": "sane"}
FIGURE = ("1138_bus", "s3rmt3m1")

Results = Dict[str, Dict[str, Report]]  # by matrix, then by method


def find(folder: Path, name: str) -> Optional[Path]:
    """The file NAME.*, in any format. PETSc's .info files hold no matrix."""
    files = [path for path in sorted(folder.rglob(f"{name}.*")) if path.is_file() and path.suffix != ".info"]
    return files[0] if files else None


def print_row(name: str, reports: Dict[str, Report]) -> None:
    cells = [name, str(reports["RSANE"]["n"])]
    for i, method in enumerate(METHODS):
        report = reports[method]
        iterations, evaluations = PAPER[name][2 * i:2 * i + 2]
        cells += [f"{report['iterations']}{'' if report['converged'] else '†'}",
                  f"{iterations}{'' if iterations < LIMIT else '†'}", str(report["evaluations"]), str(evaluations)]
    print("| " + " | ".join(cells) + " |", flush=True)


def print_totals(results: Results) -> None:
    print("\n† did not converge.\n")
    print("| Method | Converged | in the paper | Iterations over the paper's | Evaluations over the paper's |")
    print("| --- |" + " ---: |" * 4)
    for i, method in enumerate(METHODS):
        runs = [(reports[method], PAPER[name][2 * i], PAPER[name][2 * i + 1]) for name, reports in results.items()]
        iterations = geometric_mean(max(report["iterations"], 1) / theirs for report, theirs, _ in runs)
        evaluations = geometric_mean(report["evaluations"] / theirs for report, _, theirs in runs)
        print(f"| {method} | {sum(report['converged'] for report, _, _ in runs)} of {len(runs)} "
              f"| {sum(theirs < LIMIT for _, theirs, _ in runs)} | {iterations:.2f} | {evaluations:.2f} |")
    print("\nThe ratios are geometric means over all the rows.")


def draw_figure(results: Results, path: Path) -> None:
    names = [name for name in FIGURE if name in results]
    if not names:
        raise SystemExit(f"Figure 1 needs {' or '.join(FIGURE)}")
    figure, all_axes = panels(len(names))
    for axes, name in zip(all_axes, names):
        draw(axes, [report["history"] for report in results[name].values()], list(METHODS), name)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds NAME.mtx.gz, NAME.petsc or the like for some of the matrices")
    parser.add_argument("names", nargs="*", metavar="NAME", help="run only these")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--figure", type=Path, metavar="FILE", help="also draw Figure 1")
    args = parser.parse_args()

    files = {name: find(args.folder, name) for name in PAPER if not args.names or name in args.names}
    missing = [name for name in args.names if not files.get(name)]
    if missing or not any(files.values()):
        parser.error(f"{args.folder} lacks {', '.join(missing) or 'every matrix'} of Table 1")

    print("| Matrix | n |" + "".join(f" {method} iterations | paper | evaluations | paper |" for method in METHODS))
    print("| --- |" + " ---: |" * 9)
    results: Results = {}
    for name, path in files.items():
        if path:
            results[name] = {method: solve(args.ranks, ["-paper", "-rsane_type", kind, "-mat_file", path])
                             for method, kind in METHODS.items()}
            print_row(name, results[name])
    print_totals(results)
    if args.figure:
        draw_figure(results, args.figure)


if __name__ == "__main__":
    main()

#!/usr/bin/python3
"""Times a target and an interval against SLEPc's shift-and-invert with MUMPS, on 2 ranks and with set-up included.

The target is 8 times the tenth eigenvalue, with 20 pairs. The interval is twice as wide as those, about the target."""

import argparse
import json
import statistics
import sys
from pathlib import Path
from typing import Any, List

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from common import BUILD, has_feature, launch  # noqa: E402

NAMES = ("bcsstk25", "bcsstk28", "apache1", "G2_circuit")
SLEPC = "-slepc -st_type sinvert -st_ksp_type preonly -st_pc_type cholesky -st_pc_factor_mat_solver_type mumps".split()
SLICING = "-st_mat_mumps_icntl_13 1 -st_mat_mumps_icntl_14 60".split()  # which its counts need


def solve(options: List[object]) -> Any:
    return json.loads(launch(2, [BUILD / "bench" / "eigensolve", "-tol", 1e-8, *options]).splitlines()[-1])


def race(name: str, options: List[object], slepc: List[str], ratios: List[float]) -> List[float]:
    ours, theirs = solve(options), solve([*options, *slepc])
    values = sorted(ours["values"])
    same = len(values) == len(theirs["values"]) > 0 and \
        all(abs(a - b) <= 1e-6 * abs(b) for a, b in zip(values, sorted(theirs["values"])))
    ratios.append(ours["seconds"] / theirs["seconds"])
    print(f"| {name} | {len(values)} | {ours['seconds']:.2f} | {theirs['seconds']:.2f} | {ratios[-1]:.2f} | "
          f"{ours['residual']:.0e} | {theirs['residual']:.0e} |{'' if same else ' THE VALUES DIFFER'}", flush=True)
    return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrices", type=Path, default=Path(), help=f"a folder with any of {', '.join(NAMES)}")
    parser.add_argument("problems", nargs="*", help="files instead, each as A or A,B")
    arguments = parser.parse_args()
    problems = arguments.problems or [str(path) for name in NAMES for path in arguments.matrices.rglob(f"{name}.*")]
    if not problems or not has_feature("slepc"):
        print("bench_spectrum.py is skipped: it needs SLEPc and some matrices")
        return
    targets: List[float] = []
    intervals: List[float] = []
    print("| Problem | Pairs | rsane, s | SLEPc, s | Ratio | rsane's residual | SLEPc's |")
    for problem in problems:
        name = Path(problem.split(",")[0]).name.split(".")[0]
        files: List[object] = [word for pair in zip(("-mat_file", "-mass_file"), problem.split(",")) for word in pair]
        target = float(f"{8 * max(solve([*files, '-nev', 10, '-tol', 1e-2])['values']):.2g}")
        values = race(f"{name}, target {target:g}", [*files, "-target", target, "-nev", 20], SLEPC, targets)
        width = values[-1] - values[0]
        ends = f"{target - width:.4g},{target + width:.4g}"
        race(f"{name}, interval {ends}", [*files, "-interval", ends], SLEPC + SLICING, intervals)
    print(f"Geometric means of the ratio: {statistics.geometric_mean(targets):.2f} for a target, and "
          f"{statistics.geometric_mean(intervals):.2f} for an interval")


if __name__ == "__main__":
    main()

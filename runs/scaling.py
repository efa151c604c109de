#!/usr/bin/env python3
"""Measures strong or weak scaling. Run it inside an allocation that has a core for each rank.

MPIEXEC names the launcher, such as srun. Options that this script does not know go to rsane:

  MPIEXEC=srun runs/scaling.py strong --ranks 64 128 256 512 -mat_file apache2.petsc
  MPIEXEC=srun runs/scaling.py weak --ranks 64 512 4096 --rows 100000 -nev 10
"""

import argparse
from statistics import median
from typing import List

from common import solve


def cube(rows: int) -> List[str]:
    """A grid of about this many points. Its sides differ, so that the smallest eigenvalues do."""
    side = max(round(rows ** (1 / 3)), 2)
    return ["-grid", f"{side - 1},{side},{max(round(rows / (side * (side - 1))), 1)}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
                                     allow_abbrev=False)
    parser.add_argument("kind", choices=("strong", "weak"))
    parser.add_argument("--ranks", type=int, nargs="+", required=True)
    parser.add_argument("--rows", type=int, default=100000,
                        help="of the grid for each rank; in strong scaling, at the fewest ranks (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=3, help="the median of these counts (default: %(default)s)")
    args, options = parser.parse_known_args()
    given = any(option in options for option in ("-mat_file", "-grid", "-mat_files", "-size"))
    if given and args.kind == "weak":
        parser.error("weak scaling makes its own grids")
    if min(*args.ranks, args.rows, args.repeats) < 1:
        parser.error("--ranks, --rows and --repeats must be positive")

    print("| Ranks | n | Iterations | Converged | Seconds | Efficiency | Efficiency per iteration | MB per rank |")
    print("|" + " ---: |" * 8)
    costs = []
    for ranks in sorted(args.ranks):
        grid = [] if given else cube(args.rows * (ranks if args.kind == "weak" else min(args.ranks)))
        reports = [solve(ranks, [*grid, *options, "-quiet"]) for _ in range(args.repeats)]
        report, seconds = reports[0], median(report["solve_seconds"] for report in reports)
        # Core-seconds for each row stay the same under perfect scaling of either kind.
        cost = ranks * seconds / report["n"]
        costs.append((cost, cost / max(report["iterations"], 1)))
        print(f"| {ranks} | {report['n']} | {report['iterations']} | {'yes' if report['converged'] else 'no'} "
              f"| {seconds:.3f} | {costs[0][0] / costs[-1][0]:.2f} | {costs[0][1] / costs[-1][1]:.2f} "
              f"| {report['peak_memory_bytes'] / ranks / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main()

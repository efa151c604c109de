#!/usr/bin/python3
"""Times the default eigensolve against the fastest of many SLEPc settings, for the smallest pairs of definite matrices.

A search first tries each setting once, and cuts it off when it has taken longer than the best so far. Its results are
kept in the build directory, so an interrupted search resumes. Then rsane and the winner run in turn.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Dict, List, Optional, Sequence

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import standin  # noqa: E402
from common import BUILD, PROGRAM, execute, has_feature, launch, mpi_command  # noqa: E402

WORK = BUILD / "bench"
TOLERANCE = 1e-6
FIRST_LIMIT = 600.0  # seconds, until some setting has succeeded
GROWTH_GRIDS = ((45, 44, 51), (65, 63, 74), (96, 94, 111))

HMIS = "hypre -st_pc_hypre_boomeramg_coarsen_type HMIS -st_pc_hypre_boomeramg_interp_type ext+i " \
       "-st_pc_hypre_boomeramg_P_max 4"
AGGRESSIVE = " -st_pc_hypre_boomeramg_agg_nl 1"
ONE_SWEEP = " -st_pc_hypre_boomeramg_relax_type_down l1-Gauss-Seidel " \
            "-st_pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel"
PRECONDITIONERS = {
    "BoomerAMG/aggressive": HMIS + AGGRESSIVE,
    "BoomerAMG/aggressive/GS": HMIS + AGGRESSIVE + ONE_SWEEP,
    "BoomerAMG/HMIS/GS": HMIS + ONE_SWEEP,
    "BoomerAMG/HMIS": HMIS,
    "BoomerAMG": "hypre",
    "GAMG": "gamg -st_pc_gamg_threshold 0.02",
    "ICC": "bjacobi -st_sub_pc_type icc",
}
SINVERT = "-st_type sinvert -eps_target 0 -eps_target_magnitude -st_ksp_type preonly -st_pc_type cholesky " \
          "-st_pc_factor_mat_solver_type mumps"
SETTINGS = {
    **{f"{method}+{name}": f"-eps_type {method.lower()} -st_ksp_type preonly -st_pc_type {options}"
       for name, options in PRECONDITIONERS.items() for method in ("LOBPCG", "GD")},
    "sinvert+MUMPS": SINVERT,
    "sinvert+MUMPS/AMD": SINVERT + " -st_mat_mumps_icntl_7 0",
    "Krylov-Schur": "-eps_ncv 40",
}


@dataclass
class Run:
    values: List[float]
    residual: float
    seconds: float
    megabytes: float
    iterations: int
    wall: float  # with launching and reading


@dataclass
class Case:
    path: Path
    nev: int
    ranks: int

    def run(self, options: str = "", limit: Optional[float] = None) -> Optional[Run]:
        """Returns None if the solver fails or is cut off."""
        command = [WORK / "eigensolve", "-mat_file", self.path, "-nev", self.nev, "-tol", TOLERANCE, *options.split()]
        start = time.monotonic()
        try:
            done = execute(mpi_command(self.ranks, command), limit, {"OPENBLAS_NUM_THREADS": "1"})
        except subprocess.TimeoutExpired:
            return None
        if done.returncode:
            return None
        run = Run(**json.loads(done.stdout.splitlines()[-1]), wall=time.monotonic() - start)
        return run if len(run.values) == self.nev else None

    def accurate(self, options: str = "") -> Run:
        run = self.run(options)
        if run is None or run.residual > TOLERANCE:
            raise SystemExit(f"{self.path.stem} -nev {self.nev} {options}: failed, or missed the tolerance: {run}")
        return run


def agree(ours: Run, theirs: Run) -> bool:
    """Ritz values are upper bounds, so whichever solver has a larger one has missed an eigenvalue."""
    excess = [(a - b) / abs(b) for a, b in zip(sorted(ours.values), sorted(theirs.values))]
    if max(excess) > 2 * TOLERANCE:
        raise SystemExit(f"rsane found {ours.values}, but SLEPc {theirs.values}")
    return min(excess) >= -2 * TOLERANCE


def attempt(case: Case, setting: str, ours: Run, limit: float) -> Optional[Dict[str, float]]:
    """Tightens SLEPc's tolerance until the true residual passes: shift-and-invert tests another one."""
    for tolerance in (TOLERANCE * 10.0 ** -k for k in (0, 1, 2, 4, 6, 8)):
        run = case.run(f"-slepc {SETTINGS[setting]} -eps_tol {tolerance}", limit)
        if run is None:
            return None
        if run.residual <= TOLERANCE and agree(ours, run):
            return {"seconds": run.seconds, "wall": run.wall, "tolerance": tolerance}
    return None


def search(case: Case, settings: Sequence[str]) -> Dict[str, Dict[str, float]]:
    """The settings that succeeded in time, fastest first."""
    cache = WORK / f"search-{case.path.stem}-{case.nev}-{case.ranks}.json"
    tried: Dict[str, Optional[Dict[str, float]]] = json.loads(cache.read_text()) if cache.exists() else {}
    # A factorization is the likely winner on a small matrix.
    small = case.path.stat().st_size < 5e6
    untried = sorted((s for s in settings if s not in tried), key=lambda s: s.startswith("sinvert") != small)
    if untried:
        ours = case.accurate()
    for setting in untried:
        limit = min((1.1 * result["wall"] + 0.2 for result in tried.values() if result), default=FIRST_LIMIT)
        result = tried[setting] = attempt(case, setting, ours, limit)
        cache.write_text(json.dumps(tried, indent=1))
        outcome = f"{result['seconds']:.3f} s" if result else "cut off or wrong"
        print(f"  {case.path.stem} -nev {case.nev}, {setting}: {outcome}", file=sys.stderr)
    return dict(sorted(((s, r) for s, r in tried.items() if r and s in settings), key=lambda pair: pair[1]["seconds"]))


def compare(case: Case, settings: Sequence[str], repeats: int) -> float:
    """Prints a row of the table, and returns its ratio."""
    results = search(case, settings)
    if not results:
        raise SystemExit(f"no setting of SLEPc solved {case.path.stem}")
    winner = next(iter(results))
    options = f"-slepc {SETTINGS[winner]} -eps_tol {results[winner]['tolerance']}"
    pairs = [(case.accurate(), case.accurate(options)) for _ in range(repeats)]
    if not all(agree(*pair) for pair in pairs):
        raise SystemExit(f"{winner} missed an eigenvalue of {case.path.stem}")
    ratio = statistics.median(ours.seconds / theirs.seconds for ours, theirs in pairs)
    seconds = [statistics.median(run.seconds for run in side) for side in zip(*pairs)]
    print(f"| {case.path.stem} | {case.nev} | {seconds[0]:.3f} | {seconds[1]:.3f} | {ratio:.2f} | "
          f"{pairs[0][0].megabytes:.0f} | {pairs[0][1].megabytes:.0f} | {winner} |", flush=True)
    return ratio


def binary_file(name: str, folder: Path) -> Optional[Path]:
    """The matrix in PETSc's format, whose reading adds least to the peak of memory."""
    path = WORK / f"{name}.petsc"
    if path.exists():
        return path
    if name == "stand-in":
        standin.write(path)
        return path
    source = next(folder.glob(f"{name}.*"), None)
    if source is None:
        print(f"{name} is not in {folder}: skipped", file=sys.stderr)
        return None
    launch(1, [PROGRAM, "-mat_file", source, "-convert", path])
    return path


def growth(ranks: int, repeats: int) -> None:
    """The default solve on stand-ins of 100,000 to 1,000,000 rows."""
    print("| Rows | Seconds | Iterations | ms per iteration, set-up included | MB |\n" + "| --- " * 5 + "|")
    for grid in GROWTH_GRIDS:
        path = WORK / "growth.petsc"
        standin.write(path, grid)
        runs = [Case(path, 1, ranks).accurate() for _ in range(repeats)]
        path.unlink()
        seconds, iterations = statistics.median(run.seconds for run in runs), runs[0].iterations
        print(f"| {grid[0] * grid[1] * grid[2]:,} | {seconds:.3f} | {iterations} | {1e3 * seconds / iterations:.1f} | "
              f"{runs[0].megabytes:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrices", type=Path, default=Path("."), help="the folder that holds them")
    parser.add_argument("--names", nargs="*", default=["bcsstk28", "apache1", "G2_circuit", "stand-in"])
    parser.add_argument("--nev", type=int, nargs="*", default=[1, 10])
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS), metavar="NAME",
                        help="search only these, of: " + ", ".join(SETTINGS))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-growth", action="store_true", help="leave out the table of growth with size")
    arguments = parser.parse_args()
    if not has_feature("slepc"):
        print("This build has no SLEPc: skipped")
        return
    paths = [path for path in (binary_file(name, arguments.matrices) for name in arguments.names) if path]
    for nev in arguments.nev if paths else []:
        print("| Matrix | Pairs | rsane, s | SLEPc, s | Ratio | rsane, MB | SLEPc, MB | SLEPc's best |\n"
              + "| --- " * 8 + "|")
        ratios = [compare(Case(path, nev, arguments.ranks), arguments.settings, arguments.repeats) for path in paths]
        print(f"Geometric mean of the ratios: {statistics.geometric_mean(ratios):.2f}\n")
    if not arguments.no_growth:
        growth(arguments.ranks, arguments.repeats)


if __name__ == "__main__":
    main()

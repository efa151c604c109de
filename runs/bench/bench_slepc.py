#!/usr/bin/python3
"""Times the default eigensolve against the fastest of many SLEPc settings, on the problems of cases.py.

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
from typing import Dict, List, Optional, Sequence, Tuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import models  # noqa: E402
from cases import SETTINGS, SUITES, Problem  # noqa: E402
from common import BUILD, execute, has_feature, mpi_command  # noqa: E402

WORK = BUILD / "bench"
TOLERANCE = 1e-6
FIRST_LIMIT = 120.0  # seconds, until some setting has succeeded
ZERO = 1e-9  # a value below this share of the largest belongs to a null vector
GROWTH_CUBES = ((54, 27, 21), (118, 59, 46))


@dataclass
class Run:
    values: List[float]
    residual: float
    seconds: float
    megabytes: float
    iterations: int
    rows: int
    wall: float  # with launching and reading


@dataclass
class Case:
    stem: Path
    nev: int
    ranks: int

    def run(self, options: str = "", limit: Optional[float] = None) -> Optional[Run]:
        """Returns None if the solver fails or is cut off."""
        command = [WORK / "eigensolve", "-nev", self.nev, "-tol", TOLERANCE, *options.split()]
        for option, suffix in ("-mat_file", "A"), ("-mass_file", "B"), ("-coordinates_file", "P"):
            if Path(f"{self.stem}.{suffix}").exists() and (suffix != "P" or "-slepc" in options):
                command += [option, f"{self.stem}.{suffix}"]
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
        if run is None or (run.residual > TOLERANCE and not options):
            raise SystemExit(f"{self.stem.name} -nev {self.nev} {options}: failed, or missed the tolerance: {run}")
        return run


def least_value(run: Run) -> float:
    """The least magnitude that is not a null vector's."""
    sizes = [abs(value) for value in run.values]
    return min(size for size in sizes if size > ZERO * max(sizes))


def agree(ours: Run, theirs: Run) -> bool:
    """Ritz values are upper bounds, so whichever solver has a larger one has missed an eigenvalue."""
    excess = [(a - b) / max(abs(b), least_value(ours)) for a, b in zip(sorted(ours.values), sorted(theirs.values))]
    if max(excess) > 2 * TOLERANCE:
        raise SystemExit(f"rsane found {ours.values}, but SLEPc {theirs.values}")
    return min(excess) >= -2 * TOLERANCE


def slepc_options(case: Case, setting: str, ours: Run, tolerance: float) -> str:
    """For a singular matrix, SLEPc is told the first value above 0, since no relative test passes at 0."""
    least = least_value(ours)
    singular = any(abs(value) < least for value in ours.values)
    below = -least / 10 if singular else 0
    options = SETTINGS[setting].format(below=below, **{f"basis{k}": k * max(case.nev, 8) for k in (2, 3, 5)})
    if singular and not setting.startswith("sinvert"):
        options, tolerance = f"{options} -eps_conv_abs", tolerance * least
    return f"-slepc {options} -below {below} -eps_tol {tolerance}"


def attempt(case: Case, setting: str, ours: Run, limit: float) -> Optional[Dict[str, float]]:
    """SLEPc's own test is enough, though shift-and-invert's is weaker than ours. A wrong value tightens it."""
    for tolerance in TOLERANCE, TOLERANCE / 100, TOLERANCE / 10_000:
        run = case.run(slepc_options(case, setting, ours, tolerance), limit)
        if run is None:
            return None
        if agree(ours, run):
            return {"seconds": run.seconds, "wall": run.wall, "tolerance": tolerance}
    return None


def search(case: Case, settings: Sequence[str], ours: Run) -> Dict[str, Dict[str, float]]:
    """The settings that succeeded in time, fastest first."""
    cache = WORK / f"search-{case.stem.name}-{case.nev}-{case.ranks}.json"
    tried: Dict[str, Optional[Dict[str, float]]] = json.loads(cache.read_text()) if cache.exists() else {}
    for setting in (s for s in settings if s not in tried):
        limit = min((1.1 * result["wall"] + 0.2 for result in tried.values() if result), default=FIRST_LIMIT)
        result = tried[setting] = attempt(case, setting, ours, limit)
        cache.write_text(json.dumps(tried, indent=1))
        outcome = f"{result['seconds']:.3f} s" if result else "cut off or wrong"
        print(f"  {case.stem.name} -nev {case.nev}, {setting}: {outcome}", file=sys.stderr)
    return dict(sorted(((s, r) for s, r in tried.items() if r and s in settings), key=lambda pair: pair[1]["seconds"]))


def compare(case: Case, settings: Sequence[str], repeats: int) -> Tuple[float, float]:
    """Prints a row of the table, and returns its ratios of time and of memory."""
    first = case.accurate()
    results = search(case, settings, first)
    if not results:
        raise SystemExit(f"no setting of SLEPc solved {case.stem.name}")
    winner = next(iter(results))
    options = slepc_options(case, winner, first, results[winner]["tolerance"])
    pairs = [(case.accurate() if repeat else first, case.accurate(options)) for repeat in range(repeats)]
    if not all(agree(*pair) for pair in pairs):
        raise SystemExit(f"{winner} missed an eigenvalue of {case.stem.name}")
    ratio = statistics.median(ours.seconds / theirs.seconds for ours, theirs in pairs)
    seconds = [statistics.median(run.seconds for run in side) for side in zip(*pairs)]
    megabytes = [run.megabytes for run in pairs[0]]
    print(f"| {case.stem.name} | {case.nev} | {seconds[0]:.3g} | {seconds[1]:.3g} | {ratio:.2f} | "
          f"{megabytes[0]:.0f} | {megabytes[1]:.0f} | {winner} |", flush=True)
    return ratio, megabytes[0] / megabytes[1]


def prepare(name: str, problem: Problem, data: Path) -> bool:
    """Writes the matrices in PETSc's format, whose reading adds least to the peak of memory."""
    try:
        if not (WORK / f"{name}.A").exists():
            problem.build(data).write(WORK / name)
    except FileNotFoundError as missing:
        print(f"{missing}: skipped", file=sys.stderr)
        return False
    return True


def growth(ranks: int) -> None:
    """Ten modes of elastic boxes of 100,000 and 1,000,000 unknowns."""
    print("| Unknowns | Seconds | Iterations | MB |\n" + "| --- " * 4 + "|")
    for cubes in GROWTH_CUBES:
        stem = WORK / f"box{cubes[0]}"
        if not stem.with_suffix(".A").exists():
            models.solid(*models.box(cubes)).write(stem)
        run = Case(stem, 10, ranks).accurate()
        print(f"| {run.rows:,} | {run.seconds:.3g} | {run.iterations} | {run.megabytes:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrices", type=Path, default=Path("."), help="a folder under which the real data lie")
    parser.add_argument("--suites", nargs="+", choices=[*SUITES, "growth"], default=[*SUITES, "growth"])
    parser.add_argument("--names", nargs="+", help="only these problems")
    parser.add_argument("--nev", type=int, help="in place of each problem's own")
    parser.add_argument("--settings", nargs="+", choices=[*SETTINGS, "all"], metavar="NAME",
                        help="search these in place of the likely ones: all, or some of " + ", ".join(SETTINGS))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if not has_feature("slepc"):
        print("This build has no SLEPc: skipped")
        return
    for suite in (SUITES[name] for name in arguments.suites if name != "growth"):
        print("| Problem | Pairs | rsane, s | SLEPc, s | Ratio | rsane, MB | SLEPc, MB | SLEPc's best |\n"
              + "| --- " * 8 + "|")
        ratios = []
        for name, problem in suite.items():
            settings = [*problem.settings, *SETTINGS] if arguments.settings == ["all"] else arguments.settings
            if name in (arguments.names or suite) and prepare(name, problem, arguments.matrices):
                case = Case(WORK / name, arguments.nev or problem.pairs, arguments.ranks)
                ratios.append(compare(case, settings or problem.settings, arguments.repeats))
        for what, column in zip(("time", "memory"), zip(*ratios)):
            print(f"Geometric mean of the ratios of {what}: {statistics.geometric_mean(column):.2f}")
    if "growth" in arguments.suites:
        growth(arguments.ranks)


if __name__ == "__main__":
    main()

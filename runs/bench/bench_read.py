#!/usr/bin/python3
"""Times reading the stand-in for apache2 against scipy.io.mmread, and gives the memory that loading takes."""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import scipy
import scipy.io

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import standin  # noqa: E402
from common import BUILD, launch  # noqa: E402


def time_scipy(path: Path) -> float:
    start = time.perf_counter()
    scipy.io.mmread(str(path))
    return time.perf_counter() - start


def measure(ranks: int, path: Path) -> list[float]:
    """Seconds, then the peak and the remaining memory as multiples of the AIJ matrix."""
    return [float(word) for word in launch(ranks, [BUILD / "bench" / "read", "-mat_file", path]).split()]


def compare(folder: Path, repeats: int) -> None:
    text, binary = folder / "standin.mtx", folder / "standin.petsc"
    for path in text, binary:
        if not path.exists():
            standin.write(path)
    cases = [(path, ranks) for path in (text, binary) for ranks in (1, 2)]
    rounds = [(time_scipy(text), [measure(ranks, path) for path, ranks in cases]) for _ in range(repeats)]
    print(f"scipy.io.mmread {scipy.__version__}: {statistics.median(peer for peer, _ in rounds):.2f} s")
    print(f"{'file':14} {'ranks':>5} {'seconds':>8} {'speed-up':>9} {'peak/AIJ':>9} {'kept/AIJ':>9}")
    for k, (path, ranks) in enumerate(cases):
        seconds, peak, kept = map(statistics.median, zip(*(ours[k] for _, ours in rounds)))
        speedup = f"{statistics.median(peer / ours[k][0] for peer, ours in rounds):.1f}" if path == text else ""
        print(f"{path.name:14} {ranks:5} {seconds:8.2f} {speedup:>9} {peak:9.1f} {kept:9.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrices", help="not used: the matrix is generated")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the generated files here, for the next run")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare(options.keep or Path(scratch), options.repeats)


if __name__ == "__main__":
    main()

"""What the scripts and tests share: the build that RSANE_BUILD names, and a way to launch it."""

import json
import os
import shlex
import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any, Dict, List, Mapping, Optional, Sequence

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("RSANE_BUILD", "build")
PRODUCTS = ROOT if BUILD == ROOT / "build" else BUILD
PROGRAM = PRODUCTS / "rsane"
NOT_CONVERGED = 3


@lru_cache(maxsize=None)
def configuration() -> Dict[str, str]:
    """The variables that configure wrote."""
    path = BUILD / "config.mk"
    if not path.exists():
        raise SystemExit(f"{path} is missing: run ./configure and make first")
    pairs = (line.partition("=") for line in path.read_text().splitlines())
    return {name.strip(): value.strip() for name, equals, value in pairs if equals}


def has_feature(name: str) -> bool:
    """Whether the build has slepc, libarchive or matio."""
    return name in configuration()["FEATURES"].split()


def mpi_command(ranks: int, command: Sequence[object]) -> List[str]:
    """The command line that runs `command` on so many ranks. MPIEXEC in the environment replaces the launcher."""
    launcher = os.environ.get("MPIEXEC") or configuration()["MPIEXEC"]
    return ["env", f"MPIEXEC={launcher}", str(ROOT / "runs" / "launch"), str(ranks), *map(str, command)]


def execute(command: Sequence[object], timeout: Optional[float] = None, env: Optional[Mapping[str, str]] = None,
            cwd: Optional[Path] = None) -> "subprocess.CompletedProcess[str]":
    """Runs a command, with `env` added to the environment, and captures its output."""
    words = [str(word) for word in command]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
                          errors="replace", cwd=cwd, env={**os.environ, **(env or {})}) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired as expired:
            # A launcher that is killed outright leaves its ranks spinning.
            process.terminate()
            try:
                expired.stdout, expired.stderr = (text.encode() for text in process.communicate(timeout=10))
            except subprocess.TimeoutExpired:
                process.kill()
            raise expired
    return subprocess.CompletedProcess(words, process.returncode, stdout, stderr)


def launch(ranks: int, command: Sequence[object], timeout: Optional[float] = None,
           env: Optional[Mapping[str, str]] = None, statuses: Sequence[int] = (0,)) -> str:
    """Runs a command under MPI with one BLAS thread a rank, and returns its output. Other statuses end the script."""
    done = execute(mpi_command(ranks, command), timeout, {"OPENBLAS_NUM_THREADS": "1", **(env or {})})
    if done.returncode not in statuses:
        raise SystemExit(f"{shlex.join(map(str, command))} ended with status {done.returncode}:\n"
                         f"{done.stdout}{done.stderr}")
    return done.stdout


def solve(ranks: int, options: Sequence[object], timeout: Optional[float] = None) -> Dict[str, Any]:
    """Runs the program and returns its report, converged or not."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        launch(ranks, [PROGRAM, *options, "-json", path], timeout, statuses=(0, NOT_CONVERGED))
        report: Dict[str, Any] = json.loads(path.read_text())
    return report

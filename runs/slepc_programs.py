#!/usr/bin/env python3
"""Counts the symmetric programs among SLEPc's installed tests and tutorials on which the plug-in gives SLEPc's answer.

They come from Debian's libslepcX.Y-dev-examples, and are built outside the tree. The status is 1 if any differs."""

import argparse
import re
import shlex
import tempfile
from collections import Counter
from pathlib import Path
from typing import List, Optional, Tuple

from common import PRODUCTS, configuration, execute, mpi_command

UNDECLARED = ["test23.c", "ex43.c"]  # symmetric, although they do not say so
OPTIONS = {"test5.c": ["-symm"]}
PREFIXES = {"test19.c": "check_myprefix_"}
RANKS = {"test39.c": 2}
TYPE_OPTIONS = {"test4.c": "-type"}
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}


def build(source: Path, folder: Path) -> Optional[Path]:
    program, settings = folder / source.stem, configuration()
    if not program.exists():
        flags = " ".join(settings[key] for key in ("SANITIZERS", "PETSC_CFLAGS", "SLEPC_CFLAGS", "SLEPC_LIBS"))
        flags = flags.replace("-isystem ", "-I")  # which Fortran's modules need
        flags += " -ffree-line-length-none" if source.suffix == ".F90" else ""
        compiler = settings["CC" if source.suffix == ".c" else "FC"]
        if compiler:
            execute([*shlex.split(compiler), source, "-o", program, *shlex.split(flags), "-lm"], cwd=folder)
    return program if program.exists() else None


def run(source: Path, program: Path, options: List[str]) -> Tuple[List[List[float]], str, str]:
    """The values of each solve, the first error, and all the output."""
    prefix = PREFIXES.get(source.name, "")
    words = [re.sub(r"^-(?=eps_|rsane_)", f"-{prefix}", word)
             for word in [*OPTIONS.get(source.name, []), "-eps_view_values", "::ascii_matlab", *options]]
    command = mpi_command(RANKS[source.name], [program, *words]) if source.name in RANKS else [str(program), *words]
    done = execute(command, 300, ENVIRONMENT, program.parent)
    output = done.stdout + done.stderr
    errors = re.findall(r"PETSC ERROR: (?!-|See |WARNING)(.+)", output)
    solves = [[float(word) for word in text.split()] for text in re.findall(r"Lambda_\w+ = \[(.*?)\]", output, re.S)]
    return solves, "; ".join(errors[1:2] or errors) or (f"status {done.returncode}" if done.returncode else ""), output


def agree(ours: List[List[float]], theirs: List[List[float]], interval: bool) -> bool:
    """Outside an interval, SLEPc's solvers may return more pairs than were asked for."""
    return len(ours) == len(theirs) > 0 and all(
        0 < len(x) <= len(y) and (len(x) == len(y) or not interval)
        and all(abs(a - b) <= 1e-6 * max(max(y), -min(y)) for a, b in zip(x, y)) for x, y in zip(ours, theirs))


def judge(source: Path, folder: Path) -> Tuple[str, str]:
    program = build(source, folder)
    theirs, error, _ = run(source, program, []) if program else ([], "it does not build here", "")
    if error or not program:
        return "unavailable", error
    plugin = ["-dll_append", str(PRODUCTS / "lib" / "librsane_eps.so"), TYPE_OPTIONS.get(source.name, "-eps_type"),
              "rsane", "-rsane_converged_reason"]
    ours, error, output = run(source, program, plugin)
    added = "-eps_largest_magnitude" if "rsane: warning" in output else ""
    if added:
        ours, error, output = run(source, program, [*plugin, added])
    if error:
        return "refused", error
    if "rsane: warning" in output:
        return "warned", "it chooses no end and reads no options, so it gets the smallest"
    if "CONVERGED_EIGENPAIRS" not in output:
        return "DIFFERS", "rsane did not run, or did not converge"
    interval = "EPS_ALL" in source.read_text()
    if agree(ours, theirs, interval):
        return "same", added
    if agree(ours, run(source, program, ["-eps_type", "lapack"])[0], interval):
        return "same", f"{added} as SLEPc's type lapack; its default solver skips an eigenvalue"
    return "DIFFERS", f"{ours} against {theirs}"


def main() -> int:
    release = ".".join(configuration()["PETSC_VERSION"].split(".")[:2])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=Path, default=f"/usr/share/slepc/{release}/share/slepc/examples/src/eps")
    parser.add_argument("--keep", type=Path, help="a folder in which the built programs stay for the next run")
    parser.add_argument("names", nargs="*", help="only these, such as ex2")
    arguments = parser.parse_args()
    sources = [path for path in sorted(arguments.sources.glob("t*/*.[cF]*")) if path.suffix in (".c", ".F", ".F90")
               and (path.name in UNDECLARED or re.search(r"EPS_G?HEP", path.read_text()))
               and path.stem in (arguments.names or [path.stem])]
    if not sources:
        raise SystemExit(f"no programs in {arguments.sources}: install SLEPc's examples, or give --sources")
    counts: "Counter[str]" = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            verdict, remark = judge(source, folder)
            counts[verdict] += 1
            print(f"{source.name:12} {verdict:12} {remark}", flush=True)
    print(f"{len(sources)} programs:", ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return int(counts["DIFFERS"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())

"""Launches the program and the C tests. A run that hangs, leaks or upsets a sanitizer fails its test."""

import json
import os
import re
import shlex
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

import pytest

from common import BUILD, NOT_CONVERGED, PROGRAM, ROOT, configuration, execute, has_feature, mpi_command

DATA = Path(os.environ.get("RSANE_DATA", ROOT.parent / "shared" / "data"))
SANITIZED = bool(configuration()["SANITIZERS"])
INDEX_BITS = int(configuration()["INDEX_BITS"])
BAD_INPUT = 2

# Ranks without a launcher all get one name for their session's folder, and remove it under each other.
SESSIONS = tempfile.TemporaryDirectory(prefix="rsane-")

ENVIRONMENT = {
    "OMPI_MCA_orte_tmpdir_base": SESSIONS.name,
    # PETSc's allocator lists the leaks, but its headers would hide small overruns from AddressSanitizer.
    "PETSC_OPTIONS": "" if SANITIZED else "-malloc_dump",
    # Open MPI keeps memory until the process ends.
    "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
    "UBSAN_OPTIONS": "print_stacktrace=1",
    "OPENBLAS_NUM_THREADS": "1",
    # Shared memory alone, no search for networks or devices, and no waiting after a failure make a launch quicker.
    "HWLOC_COMPONENTS": "-opencl,-gl,-pci,-linuxio",
    "HWLOC_PLUGINS_PATH": os.devnull,
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}
LEAK = re.compile(r"^\[ *\d+\] *\d+ bytes ", re.MULTILINE)
SANITIZER_REPORT = re.compile(r"ERROR: AddressSanitizer|: runtime error: ")


@dataclass(repr=False)
class Run:
    command: list
    status: int
    stdout: str
    stderr: str
    report: Optional[dict] = None

    def __repr__(self):
        return f"{shlex.join(self.command)}\nstatus {self.status}\n{self.stdout}{self.stderr}"


def launch(command, ranks=1, *, status=0, timeout=120, env=None, cwd=None, check_leaks=True):
    """Runs a command and requires this exit status, or any if it is None. One rank runs without the launcher."""
    __tracebackhide__ = True
    try:
        done = execute(mpi_command(ranks, command) if ranks > 1 else command, timeout, {**ENVIRONMENT, **(env or {})},
                       cwd)
    except subprocess.TimeoutExpired as expired:
        output = ((expired.stdout or b"") + (expired.stderr or b"")).decode(errors="replace")
        pytest.fail(f"{expired}\n{output}", pytrace=False)
    run = Run(done.args, done.returncode, done.stdout, done.stderr)
    if SANITIZER_REPORT.search(run.stderr):
        pytest.fail(f"a sanitizer found a fault: {run}")
    if status is not None and run.status != status:
        pytest.fail(f"expected status {status}: {run}")
    if check_leaks and run.status in (0, NOT_CONVERGED) and LEAK.search(run.stdout + run.stderr):
        pytest.fail(f"PETSc reports leaks: {run}")
    return run


def rsane(*options, ranks=1, report=True, **settings):
    """Runs the program as launch() does. The JSON report, if it writes one, becomes the result's `report`."""
    __tracebackhide__ = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        extra = ["-json", path] if report and "-json" not in options else []
        run = launch([PROGRAM, *options, *extra], ranks, **settings)
        if path.exists():
            run.report = json.loads(path.read_text())
    return run


def refused(*options, saying, **settings):
    """Requires the program to end with status 2, having said this once on standard error, with no traceback."""
    __tracebackhide__ = True
    run = rsane(*options, status=BAD_INPUT, report=False, **settings)
    if sum(saying in line for line in run.stderr.splitlines()) != 1 or "PETSC ERROR" in run.stdout + run.stderr:
        pytest.fail(f"expected one message with {saying!r}: {run}")
    return run


def c_test(name, *arguments, ranks=1, **settings):
    """Runs the program built from tests/NAME.c, as launch() does."""
    __tracebackhide__ = True
    return launch([BUILD / "tests" / name, *arguments], ranks, **settings)


def make(*arguments, **settings):
    """Runs make on the build under test, as launch() does."""
    __tracebackhide__ = True
    build = os.environ.get("RSANE_BUILD", "build")
    return launch(["make", "-s", "-C", ROOT, f"BUILD={build}", *arguments], env={"MAKEFLAGS": ""}, **settings)


def pkg_config(prefix, *arguments):
    """Asks about the rsane.pc under a prefix, with no other package in sight."""
    alone = {"PKG_CONFIG_LIBDIR": str(prefix / "lib" / "pkgconfig"), "PKG_CONFIG_PATH": ""}
    return shlex.split(launch(["pkg-config", *arguments, "rsane"], env=alone).stdout)


def shared_data(relative=""):
    """The path of a file in the data folder, which is no part of the project. Skips the test if it is missing."""
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"needs {relative or 'the files'} in {DATA} (RSANE_DATA names another folder)")
    return path


def needs(*features):
    """Marks a test that needs slepc, libarchive, matio or fortran."""
    missing = [feature for feature in features if not has_feature(feature)]
    return pytest.mark.skipif(bool(missing), reason=f"built without {', '.join(missing)}")

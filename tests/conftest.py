"""Fixtures that several test files share."""

import os
import subprocess

import pytest

from common import mpi_command
from harness import make


@pytest.fixture(scope="session", autouse=True)
def own_cores():
    """Keeps each of xdist's workers, and all that it launches, to cores of its own.

    A rank that waits gives up its core. If a rank of the same job takes it, the message arrives in microseconds; if
    another test does, it keeps it for a whole time slice. Only Open MPI's ranks are known to give way.
    """
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    if workers == 1 or not hasattr(os, "sched_setaffinity"):
        return
    cores = sorted(os.sched_getaffinity(0))
    launcher = subprocess.run(mpi_command(1, ["--version"]), capture_output=True, text=True).stdout
    if len(cores) >= workers and "open-mpi" in launcher:
        os.sched_setaffinity(0, cores[int(os.environ["PYTEST_XDIST_WORKER"][2:]) % workers::workers])


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """A folder in which the build under test is installed."""
    path = tmp_path_factory.mktemp("prefix")
    make("install", f"prefix={path}")
    return path

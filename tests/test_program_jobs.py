"""Batch jobs: signals, time limits, kills, restarts, full disks and progress."""

import json
import os
import pty
import random
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest

from common import PROGRAM, mpi_command
from harness import ENVIRONMENT, launch, refused, rsane

ENDLESS = ["-grid", 20000, "-paper", "-tol", 0, "-rsane_max_it", 10**8, "-rsane_stagnation_window", 0]
OUTCOME = ("reason", "iterations", "evaluations", "values", "energy", "residual_norm", "history")
PROBLEMS = {
    "paper": ["-grid", "150,7", "-paper", "-tol", 1e-10],
    "eigen": ["-grid", "14,13", "-nev", 3],
    "kohn-sham": ["-problem", "kohn-sham", "-grid", 60, "-p", 4],
    "joint-diag": ["-problem", "joint-diag", "-size", 40, "-p", 12, "-rsane_type", "prp", "-paper"],
}


def outcome(report):
    return {key: report[key] for key in OUTCOME}


@contextmanager
def started(folder, options, ranks=1, env=None, **streams):
    """Starts the program in the folder, where each rank leaves its process id in a file, and ends it afterwards."""
    command = ["sh", "-c", 'echo $$ > "pid${OMPI_COMM_WORLD_RANK:-${PMI_RANK:-0}}"; exec "$@"', "sh", PROGRAM, *options]
    words = [str(word) for word in (mpi_command(ranks, command) if ranks > 1 else command)]
    with subprocess.Popen(words, cwd=folder, env={**os.environ, **ENVIRONMENT, **(env or {})}, text=True,
                          stdin=subprocess.DEVNULL, **{"stdout": subprocess.PIPE, **streams}) as process:
        try:
            yield process
        finally:
            process.terminate()


def send(folder, rank, number):
    os.kill(int((folder / f"pid{rank}").read_text()), number)


def wait_for(path, process):
    deadline = time.monotonic() + 60
    while not path.exists():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("name, ranks, target", [("SIGTERM", 1, 0), ("SIGINT", 1, 0), ("SIGTERM", 3, 2),
                                                 ("SIGUSR1", 2, "launcher")])
def test_a_signal_stops_all_ranks_in_good_order(tmp_path, name, ranks, target):
    outputs = ["-checkpoint_file", "state", "-checkpoint_interval", 20, "-json", "r.json", "-solution_file", "x"]
    with started(tmp_path, ENDLESS + outputs, ranks) as process:
        wait_for(tmp_path / "state", process)
        if target == "launcher":
            process.send_signal(signal.Signals[name])
        else:
            send(tmp_path, target, signal.Signals[name])
        assert "-restart state" in process.communicate(timeout=60)[0] and process.returncode == 3
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["reason"] == "DIVERGED_INTERRUPTED" and (tmp_path / "x").stat().st_size > 8 * 20000
    more = ["-rsane_max_it", report["iterations"] + 3]
    resumed = rsane(*ENDLESS, *more, "-restart", tmp_path / "state", ranks=ranks, status=3)
    assert outcome(resumed.report) == outcome(rsane(*ENDLESS, *more, ranks=ranks, status=3).report)


def test_time_limit_leaves_a_checkpoint_of_the_last_iteration(tmp_path):
    first = rsane(*ENDLESS, "-rsane_max_time", 0.1, "-checkpoint_file", tmp_path / "state", ranks=2, status=3).report
    second = rsane(*ENDLESS, "-rsane_max_it", 0, "-restart", tmp_path / "state", status=3).report
    assert first["reason"] == "DIVERGED_MAX_TIME" and second["iterations"] == first["iterations"]


@pytest.mark.parametrize("problem, ranks", [("paper", 2), ("eigen", 2), ("kohn-sham", 1), ("joint-diag", 1)])
def test_restart_continues_bit_for_bit(tmp_path, problem, ranks):
    options, state = PROBLEMS[problem], tmp_path / "state"
    whole = rsane(*options, "-solution_file", tmp_path / "whole", ranks=ranks).report
    rsane(*options, "-rsane_max_it", whole["iterations"] // 2, "-checkpoint_file", state, ranks=ranks, status=3)
    resumed = rsane(*options, "-restart", state, "-checkpoint_file", state, "-solution_file", tmp_path / "resumed",
                    ranks=ranks).report
    assert outcome(resumed) == outcome(whole)
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()


def test_restart_refuses_another_matrix_and_a_damaged_file(tmp_path):
    state = tmp_path / "state"
    rsane("-grid", "6,4", "-checkpoint_file", state)
    refused("-grid", "8,3", "-restart", state, saying="another")
    state.write_bytes(state.read_bytes()[:-1])
    refused("-grid", "6,4", "-restart", state, saying=str(state))


@pytest.mark.parametrize("problem, ranks, kills", [("paper", 1, 10), ("joint-diag", 1, 7), ("paper", 2, 3)])
def test_twenty_kills_at_random_moments(tmp_path, problem, ranks, kills):
    """Every iteration writes a checkpoint, so most kills strike in the middle of one."""
    options, rng = PROBLEMS[problem], random.Random(kills)
    whole = rsane(*options, ranks=ranks).report
    for _ in range(kills):
        iteration = rng.randrange(2, min(whole["iterations"] // 3, 60))
        with started(tmp_path, [*options, "-checkpoint_file", "state", "-checkpoint_interval", 1, "-rsane_monitor"],
                     ranks) as process:
            while int(process.stdout.readline().split()[0]) < iteration:
                pass
            time.sleep(rng.uniform(0, 0.002))
            send(tmp_path, 0, signal.SIGKILL)
            process.communicate(timeout=60)
        assert outcome(rsane(*options, "-restart", tmp_path / "state", ranks=ranks).report) == outcome(whole)
        (tmp_path / "state").unlink()


@pytest.mark.parametrize("option", ["-solution_file", "-checkpoint_file"])
def test_full_disk_damages_no_file_and_costs_no_other_output(tmp_path, option):
    """A limit on the size of files stands for the disk. The report fits under it, and a vector does not."""
    (tmp_path / "big").write_text("earlier")
    run = launch(["sh", "-c", 'ulimit -f 1000; exec "$@"', "sh", PROGRAM, "-grid", 200000, "-paper", "-tol", 0,
                  "-rsane_max_it", 2, option, "big", "-json", "r.json"], status=2, cwd=tmp_path)
    assert run.stderr.startswith("rsane: big") and len(run.stderr.splitlines()) == 1 and "eigenvalue" in run.stdout
    assert json.loads((tmp_path / "r.json").read_text())["iterations"] == 2
    assert sorted(os.listdir(tmp_path)) == ["big", "r.json"] and (tmp_path / "big").read_text() == "earlier"


def test_a_report_that_fails_does_not_cost_the_solution(tmp_path):
    (tmp_path / "gone").mkdir()
    with started(tmp_path, [*ENDLESS, "-checkpoint_file", "state", "-json", "gone/r.json", "-solution_file", "x"],
                 stderr=subprocess.PIPE) as process:
        wait_for(tmp_path / "state", process)
        (tmp_path / "gone").rmdir()
        process.terminate()
        assert "gone/r.json" in process.communicate(timeout=60)[1] and process.returncode == 2
    assert (tmp_path / "x").exists()


def test_a_closed_pipe_does_not_cost_the_files(tmp_path):
    with started(tmp_path, ["-grid", 9, "-solution_file", "x"]) as process:
        process.stdout.close()
        assert process.wait(timeout=60) == 0 and (tmp_path / "x").exists()


def test_a_summary_that_cannot_be_written_is_a_failure():
    run = launch(["sh", "-c", 'exec "$0" -grid 9 1< /dev/null', PROGRAM], status=2)
    assert run.stderr == "rsane: cannot write to standard output\n"


BRIEF = [*ENDLESS, "-rsane_max_time", 0.2, "-progress_interval", 0.01]


def test_a_log_gets_plain_lines_unless_quiet():
    run = rsane(*BRIEF, ranks=2, status=3)
    assert "iteration" in run.stderr and "\033" not in run.stdout + run.stderr
    assert not rsane(*BRIEF, "-quiet", status=3).stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_gets_a_live_line_that_is_erased(tmp_path, ranks):
    if ranks > 1 and not os.path.exists("/proc/self/fd"):
        pytest.skip("needs /proc to look at the launcher")
    screen, terminal = pty.openpty()
    shown = b""
    with started(tmp_path, BRIEF, ranks, {"TERM": "xterm"}, stdout=terminal, stderr=terminal):
        os.close(terminal)
        while b"to solve" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    live = shown.split(b"Problem")[0]
    assert b"iteration" in live and b"\n" not in live and live.endswith(b"\r\033[K")

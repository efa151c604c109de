"""The bodies of the Slurm and PBS scripts, with this machine's launcher and a stand-in for the scheduler."""

import json
import math
import os
import shlex

import pytest

from common import PROGRAM, ROOT, mpi_command
from harness import launch, rsane

PROBLEM = ["-grid", "30,31", "-nev", "2", "-rsane_pc_type", "none", "-quiet"]
SMALLEST = 4 - 2 * math.cos(math.pi / 31) - 2 * math.cos(math.pi / 32)


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


class Queue:
    """Runs one job at a time, and notes whether it asked for another."""

    def __init__(self, scheduler, folder):
        self.scheduler, self.folder, self.jobs, self.inherited = scheduler, folder, 0, {}
        (folder / "runs").symlink_to(ROOT / "runs")
        (folder / "rsane").symlink_to(PROGRAM)
        script(folder / "launcher", f'exec {shlex.join(mpi_command(2, []))} "$@"')
        script(folder / "scontrol", '[ "$*" = "requeue 7" ] && : >again')
        script(folder / "qsub", '[ -x "$1" ] && printf %s "$RSANE_NAME" >again')

    def run(self, options, seconds, status=0):
        self.jobs += 1
        env = {"RSANE_SECONDS": str(seconds), "RSANE_LAUNCHER": "./launcher",
               "PATH": f"{self.folder}:{os.environ['PATH']}"}
        if self.scheduler == "slurm":
            env.update(SLURM_JOB_ID="7")
        else:
            env.update(self.inherited, PBS_JOBID=str(6 + self.jobs), PBS_O_WORKDIR=str(self.folder),
                       RSANE_OPTIONS=" ".join(options))
        launch([ROOT / "runs" / f"{self.scheduler}.sh", *(options if self.scheduler == "slurm" else [])], env=env,
               cwd=self.folder if self.scheduler == "slurm" else "/", status=status)
        again = self.folder / "again"
        if not again.exists():
            return False
        self.inherited = {"RSANE_NAME": again.read_text()}
        again.unlink()
        return True

    def report(self):
        return json.loads((self.folder / "rsane-7.json").read_text())


@pytest.fixture(params=["slurm", "pbs"])
def queue(request, tmp_path):
    return Queue(request.param, tmp_path)


def test_job_comes_back_until_the_solve_ends(queue):
    endless = ["-grid", "300,301", "-paper", "-tol", "0", "-quiet", "-rsane_max_it"]
    assert queue.run([*endless, "100000000"], seconds=1.5)
    first = queue.report()
    assert first["reason"] == "DIVERGED_MAX_TIME"
    assert not queue.run([*endless, str(first["iterations"] + 5)], seconds=1000, status=3)
    second = queue.report()
    assert (second["reason"], second["iterations"]) == ("DIVERGED_MAX_IT", first["iterations"] + 5)


def test_job_with_no_time_to_iterate_stays_away_and_can_be_resumed(queue):
    assert not queue.run(PROBLEM, seconds=1e-9, status=3)
    queue.inherited = {"RSANE_NAME": "rsane-7"}
    assert not queue.run(PROBLEM, seconds=1000)
    assert queue.report()["values"][0] == pytest.approx(SMALLEST)
    assert (queue.folder / "rsane-7.solution").exists()


def test_checkpoint_of_another_problem_ends_the_chain(queue):
    assert not queue.run([*PROBLEM, "-rsane_max_it", "7"], seconds=1000, status=3)
    queue.inherited = {"RSANE_NAME": "rsane-7"}
    assert not queue.run(["-grid", "31,30", "-nev", "2"], seconds=1000, status=2)


def test_installed_scripts_launch_what_the_scheduler_gave(prefix, tmp_path):
    script(tmp_path / "mpiexec", 'printf %s "$*"')
    script(tmp_path / "squeue", "echo 2200")
    script(tmp_path / "date", "echo 1000")
    (tmp_path / "nodes").write_text("a\na\nb\n")
    env = {"PATH": f"{tmp_path}:{prefix}/bin:{os.environ['PATH']}", "SLURM_JOB_ID": "7", "SLURM_NTASKS": "5",
           "PBS_JOBID": "7", "PBS_O_WORKDIR": str(tmp_path), "PBS_NODEFILE": "nodes", "RSANE_OPTIONS": "-grid 9"}
    slurm, pbs = (launch(["sh", prefix / "share" / "rsane" / name, "-grid", 9], env=env, cwd=tmp_path).stdout
                  for name in ("slurm.sh", "pbs.sh"))
    assert slurm.startswith(f"-n 5 {prefix}/bin/rsane -grid 9 -rsane_max_time 1100 ")
    assert pbs.startswith(f"-n 3 -machinefile nodes {prefix}/bin/rsane -grid 9 -rsane_max_time 3300 ")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_rank_that_is_alone_among_many_tasks_says_so(ranks):
    warning = "this rank is alone, although SLURM_STEP_NUM_TASKS=2"
    assert (warning in rsane("-grid", 9, ranks=ranks, env={"SLURM_STEP_NUM_TASKS": "2"}).stderr) == (ranks == 1)

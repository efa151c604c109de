#!/bin/sh
#SBATCH --job-name=rsane
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Solves, checkpoints before the time limit, and requeues itself until the solve ends:
#
#   sbatch slurm.sh -mat_file apache2.petsc -nev 10
#
# These variables of the environment change it.
: "${RSANE_DIR:=.}"                        # a built source tree; if it is none, rsane comes from the PATH
: "${RSANE_NAME:=rsane-${SLURM_JOB_ID:?}}" # results go to NAME.json, NAME.solution and NAME.checkpoint
: "${RSANE_SECONDS:=}"                     # for the solve; by default 11/12 of the time that the job has left
# srun works only if Slurm and the MPI share a PMI. mpiexec finds the job's nodes by itself.
: "${RSANE_LAUNCHER:=mpiexec -n ${SLURM_NTASKS:?}}"

if [ -z "$RSANE_SECONDS" ]; then
  end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs "$SLURM_JOB_ID" --format %e)
  case $end in
  '' | *[!0-9]*) RSANE_SECONDS=3300 ;;
  *) RSANE_SECONDS=$(((end - $(date +%s)) * 11 / 12)) ;;
  esac
fi
if [ -x "$RSANE_DIR/runs/resume.sh" ]; then
  resume=$RSANE_DIR/runs/resume.sh program=$RSANE_DIR/rsane
else
  resume=rsane-resume program=$(command -v rsane || echo rsane)
fi
# shellcheck disable=SC2086 # The launcher may come with options.
"$resume" "$RSANE_NAME" "$RSANE_SECONDS" $RSANE_LAUNCHER "$program" "$@"
status=$?
[ $status -eq 75 ] || exit $status
scontrol requeue "$SLURM_JOB_ID"

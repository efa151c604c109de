#!/bin/sh
#SBATCH --job-name=rsane
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Solves, checkpoints before the time limit, and requeues itself until the solve ends. From the top of the source tree:
#
#   sbatch runs/slurm.sh -mat_file apache2.petsc -nev 10
#
# These variables of the environment change it.
: "${RSANE_DIR:=.}"                        # the built source tree
: "${RSANE_NAME:=rsane-${SLURM_JOB_ID:?}}" # results go to NAME.json, NAME.solution and NAME.checkpoint
: "${RSANE_SECONDS:=3300}"                 # --time, less the time to read the matrix and write the results
: "${RSANE_LAUNCHER:=srun}"

# shellcheck disable=SC2086 # The launcher may come with options.
"$RSANE_DIR/runs/resume.sh" "$RSANE_NAME" "$RSANE_SECONDS" $RSANE_LAUNCHER "$RSANE_DIR/rsane" "$@"
status=$?
[ $status -eq 75 ] || exit $status
scontrol requeue "$SLURM_JOB_ID"

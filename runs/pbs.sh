#!/bin/sh
#PBS -N rsane
#PBS -l select=2:ncpus=32:mpiprocs=32
#PBS -l walltime=01:00:00
#PBS -j oe
#PBS -V
#
# Solves, checkpoints before the time limit, and submits itself again until the solve ends. Edit the resources above,
# since later jobs do not see qsub's command line. From the top of the source tree:
#
#   RSANE_OPTIONS='-mat_file apache2.petsc -nev 10' qsub runs/pbs.sh
#
# These variables of the environment change it.
: "${RSANE_OPTIONS:?must hold the options of rsane}"
: "${RSANE_DIR:=.}"                     # the built source tree
: "${RSANE_NAME:=rsane-${PBS_JOBID:?}}" # results go to NAME.json, NAME.solution and NAME.checkpoint
: "${RSANE_SECONDS:=3300}"              # walltime, less the time to read the matrix and write the results
: "${RSANE_LAUNCHER:=mpiexec}"

cd "${PBS_O_WORKDIR:?}" || exit
# shellcheck disable=SC2086 # These are lists of words.
"$RSANE_DIR/runs/resume.sh" "$RSANE_NAME" "$RSANE_SECONDS" $RSANE_LAUNCHER "$RSANE_DIR/rsane" $RSANE_OPTIONS
status=$?
[ $status -eq 75 ] || exit $status
# The next job has another number, and must still find this one's checkpoint.
export RSANE_NAME
qsub "$0"

#!/bin/sh
#PBS -N rsane
#PBS -l select=2:ncpus=32:mpiprocs=32:ompthreads=1
#PBS -l walltime=01:00:00
#PBS -j oe
#PBS -V
#
# Solves, checkpoints before the time limit, and submits itself again until the solve ends. Edit the resources above,
# since later jobs do not see qsub's command line. Without ompthreads=1, every rank gets a thread for each core.
#
#   RSANE_OPTIONS='-mat_file apache2.petsc -nev 10' qsub pbs.sh
#
# These variables of the environment change it.
: "${RSANE_OPTIONS:?must hold the options of rsane}"
: "${RSANE_DIR:=.}"                     # a built source tree; if it is none, rsane comes from the PATH
: "${RSANE_NAME:=rsane-${PBS_JOBID:?}}" # results go to NAME.json, NAME.solution and NAME.checkpoint
: "${RSANE_SECONDS:=3300}"              # walltime, less the time to read the matrix and write the results
# An Open MPI that was built without PBS's library would put every rank on the first node.
: "${RSANE_LAUNCHER:=mpiexec -n $(wc -l <"${PBS_NODEFILE:?}") -machinefile $PBS_NODEFILE}"

cd "${PBS_O_WORKDIR:?}" || exit
if [ -x "$RSANE_DIR/runs/resume.sh" ]; then
  resume=$RSANE_DIR/runs/resume.sh program=$RSANE_DIR/rsane
else
  resume=rsane-resume program=$(command -v rsane || echo rsane)
fi
# shellcheck disable=SC2086 # These are lists of words.
"$resume" "$RSANE_NAME" "$RSANE_SECONDS" $RSANE_LAUNCHER "$program" $RSANE_OPTIONS
status=$?
[ $status -eq 75 ] || exit $status
# The next job has another number, and must still find this one's checkpoint.
export RSANE_NAME
qsub "$0"

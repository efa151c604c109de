#!/bin/sh
# runs/resume.sh NAME SECONDS COMMAND...: one batch job's share of a long solve. COMMAND launches rsane on a problem.
# The solve continues from NAME.checkpoint if that exists, stops after SECONDS, and writes NAME.json and NAME.solution.
# The exit status is 75 if it ran out of time and is worth another job, and otherwise COMMAND's.
set -u

if [ $# -lt 3 ]; then
  echo "usage: $0 NAME SECONDS COMMAND..." >&2
  exit 2
fi
name=$1 seconds=$2
shift 2

reported() {
  sed -n "s/.*\"$1\": *\"\{0,1\}\([A-Z_0-9]*\).*/\1/p" "$name.json" 2>/dev/null | head -n 1
}

before=0
if [ -e "$name.checkpoint" ]; then
  set -- "$@" -restart "$name.checkpoint"
  before=$(reported iterations)
fi
"$@" -rsane_max_time "$seconds" -checkpoint_file "$name.checkpoint" -json "$name.json" -solution_file "$name.solution"
status=$?

# A job that was cancelled, or that cannot converge, must not come back.
if [ $status -ne 3 ] || [ "$(reported reason)" != DIVERGED_MAX_TIME ]; then exit $status; fi
if [ "$(reported iterations)" -le "${before:-0}" ]; then
  echo "$0: $seconds seconds were too few for a single iteration" >&2
  exit $status
fi
exit 75

#!/usr/bin/env bash
# sbatch with the settings of site.sh. Prints the id of each job that it submits.
#
#   jobs/submit.sh [--report DIR] [sbatch options] SCRIPT.sbatch [the script's arguments]
#
# It sizes the array for array.sbatch. With --report, a second job builds the report on DIR when the first has ended.
set -euo pipefail
STIFFBENCH_JOBS=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
export STIFFBENCH_JOBS
# shellcheck source=jobs/slurm.sh
source "$STIFFBENCH_JOBS/slurm.sh"

report=
options=()
while (($# > 0)) && [[ $1 != *.sbatch ]]; do
  if [[ $1 == --report ]]; then
    report=${2:?--report needs a folder}
    shift
  else
    options+=("$1")
  fi
  shift
done
if (($# == 0)); then
  echo "usage: jobs/submit.sh [--report DIR] [sbatch options] SCRIPT.sbatch [arguments]" >&2
  exit 2
fi

if [[ $1 == *array.sbatch ]]; then
  count=0
  for argument in "${@:2}"; do
    [[ $argument != -* ]] || break
    count=$((count + 1))
  done
  if ((count == 0)); then
    echo "array.sbatch needs at least one model or study file" >&2
    exit 2
  fi
  options=("--array=0-$((count - 1))" "${options[@]}")
fi

job=$(sbatch --parsable "${options[@]}" "$@")
echo "${job%%;*}"
# afterany, so that one failed model does not cost the report on the rest.
[[ -z $report ]] || sbatch --parsable --dependency="afterany:${job%%;*}" "$STIFFBENCH_JOBS/report.sbatch" "$report"

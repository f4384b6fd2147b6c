#!/usr/bin/env bash
# A job array with one task for each model or study file. Options of `run` follow them, and apply to all:
#   jobs/submit.sh --ntasks=16 jobs/array.sbatch hires models/*.xml my-study.toml --span 0,100 --out results
#SBATCH --job-name=stiffbench-array
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm.sh
source "${STIFFBENCH_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm.sh"

items=()
while (($# > 0)) && [[ $1 != -* ]]; do
  items+=("$1")
  shift
done
item=${items[${SLURM_ARRAY_TASK_ID:?submit this with jobs/submit.sh, or with --array=0-N}]:?there are more tasks than items}

# A model file has the key `equations`, and a study file does not. Dropping NUL bytes lets grep read UTF-16.
if [[ -f $item && $item == *.toml ]] && ! tr -d '\0' <"$item" | grep -aE '^[^#a-z]*equations"?[[:space:]]*=' >/dev/null; then
  run_and_requeue run "$item" "$@"
else
  run_and_requeue run --model "$item" "$@"
fi

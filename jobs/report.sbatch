#!/usr/bin/env bash
# The report on some folders. `jobs/submit.sh --report DIR ...` makes it wait for a study or an array.
#SBATCH --job-name=stiffbench-report
#SBATCH --time=00:30:00
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
set -euo pipefail
# shellcheck source=jobs/slurm.sh
source "${STIFFBENCH_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm.sh"

"$STIFFBENCH_REPORT" "${@:-results}"

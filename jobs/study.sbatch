#!/usr/bin/env bash
# One study on many nodes. The arguments are stiffbench's:
#   jobs/submit.sh --nodes=4 --ntasks=256 jobs/study.sbatch run --model hires --levels 12 --out results
#SBATCH --job-name=stiffbench
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm.sh
source "${STIFFBENCH_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm.sh"

run_and_requeue "${@:-paper}"

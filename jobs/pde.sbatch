#!/usr/bin/env bash
# The study of pde.toml. Further options of `run` may follow:
#   jobs/submit.sh --report results/pde jobs/pde.sbatch --cells 100
#   jobs/submit.sh --ntasks=64 jobs/pde.sbatch --cells 1000 --ranks-per-pair 16
#SBATCH --job-name=stiffbench-pde
#SBATCH --time=02:00:00
#SBATCH --ntasks=4
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobs/slurm.sh
source "${STIFFBENCH_JOBS:=$SLURM_SUBMIT_DIR/jobs}/slurm.sh"

run_and_requeue run "$STIFFBENCH_JOBS/pde.toml" "$@"

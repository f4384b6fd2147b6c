#!/usr/bin/env bash
# Sets everything up, runs the paper's study on this machine, and builds its report in results/.
# RANKS sets the number of MPI ranks. --force computes everything again.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
if [[ $* != "" && $* != --force ]]; then
  echo "usage: [RANKS=n] jobs/paper.sh [--force]" >&2
  exit 2
fi

jobs/setup.sh

cores=$(nproc)
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
stiffbench() {
  mpirun -n "${RANKS:-$((cores < 8 ? cores : 8))}" build/stiffbench "$@"
}

stiffbench paper "$@"
echo "Adaptive runs on Van der Pol, for the paper's first figure"
stiffbench sweep --model vanderpol --schemes rkf45,dopri5,radau5,rodas4,exprb43,etd4rk --max-steps 1e7 --quiet "$@"
echo "The same grids with the paper's division by the Jacobian taken literally, on the slower dense back end"
stiffbench paper --phi pinv --store errors --out results/pinv "$@" >/dev/null
echo "The report"
build/venv/bin/stiffbench-report "$PWD/results" "$PWD/results/pinv"

#!/usr/bin/env bash
# Every benchmark, or the named ones, as Markdown tables on standard output and in build/bench/.
#
#   tests/bench/run.sh [NAME...]     docs/performance.md names them
#
# All of them take about 45 minutes. STIFFBENCH_BIOMODELS may name a folder of SBML models to include.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

jobs/setup.sh bench >&2
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OPENBLAS_NUM_THREADS=1 JAX_PLATFORMS=cpu
exec build/venv/bin/python tests/bench/main.py "$@"

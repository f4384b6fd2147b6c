#!/usr/bin/env bash
# Sets everything up and runs the unit tests, then the end-to-end tests. Arguments go to pytest.
#
# Tests that need root, or the folders STIFFBENCH_SBML_SUITE and STIFFBENCH_BIOMODELS, say so when they are skipped.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

jobs/setup.sh test
build/tests/unit_tests --gtest_brief=1
build/venv/bin/python -m pytest tests/end_to_end -q -rs -p no:cacheprovider "$@"

#!/usr/bin/env bash
# Sets everything up and runs the unit tests, then the end-to-end tests. Arguments go to pytest.
#
# Tests that need root or a folder of other people's models say so when they are skipped. With STIFFBENCH_NO_SKIPS=1
# they fail instead.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

jobs/setup.sh test
# Hundreds of short Python processes would each compile NumPy and Matplotlib if they could not keep the bytecode.
export PYTHONPYCACHEPREFIX=$PWD/build/pycache PYTHONDONTWRITEBYTECODE=
ctest --test-dir build -j "$(nproc)" --output-on-failure --no-tests=error | grep -vE '^ +Start +[0-9]+:| Passed +[0-9.]+ sec$'
# Myokit makes its settings folder when it is first imported, and fails if another process does so at that moment.
build/venv/bin/python -c 'import myokit'
build/venv/bin/python -m pytest tests/end_to_end -q -rs -p no:cacheprovider -n "$(($(nproc) < 4 ? $(nproc) + 1 : 4))" --dist loadfile "$@"

#!/usr/bin/env bash
# Puts a wheel into build/dist that holds the core library, and so needs no compiler, MPI or PETSc where it is installed.
# It runs on Linux with a C library at least as new as this machine's.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

jobs/setup.sh wheel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PATH=$PWD/build/venv/bin:$PATH
package=$work/source/stiffbench
mkdir -p "$package/licenses"
cp analysis/pyproject.toml "$work/source"
cp -r analysis/stiffbench/. "$package"
strip --strip-unneeded -o "$package/libstiffbench-core.so" build/libstiffbench-core.so

# The libraries that go into the wheel take their licences along.
if command -v dpkg-query >/dev/null; then
  for library in $(ldd build/libstiffbench-core.so | awk '$2 == "=>" { print $3 }'); do
    owner=$(dpkg-query -S "*/$(basename "$library")" 2>/dev/null | head -n 1 | cut -d : -f 1) || continue
    [[ ! -e /usr/share/doc/$owner/copyright ]] || cp "/usr/share/doc/$owner/copyright" "$package/licenses/$owner"
  done
fi

python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$work" "$work/source"
python -m wheel tags --remove --platform-tag "linux_$(uname -m)" "$work"/*.whl >/dev/null
rm -f build/dist/stiffbench-*.whl
auditwheel repair --wheel-dir build/dist "$work"/*.whl 2>"$work/log" || { cat "$work/log" >&2 && exit 1; }
ls build/dist/stiffbench-*.whl

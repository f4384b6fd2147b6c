#!/usr/bin/env bash
# Installs what is missing, builds into build/, and puts the Python package into build/venv.
#
#   jobs/setup.sh [test] [wheel] [lint] [bench] [fuzz] [develop]     each word adds what that work needs
#
# With modules (PETSC_DIR or LOADEDMODULES is set), without apt, or with STIFFBENCH_NO_INSTALL=1, it installs no
# system package. STIFFBENCH_CMAKE_ARGS go to CMake. The output is kept in build/setup.log.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
# shellcheck source=jobs/stages.sh
source jobs/stages.sh

packages=(g++ make ninja-build cmake pkg-config python3-venv openmpi-bin libopenmpi-dev libpetsc-real-dev libslepc-real-dev
  libhdf5-openmpi-dev libopenblas-dev libcli11-dev libtomlplusplus-dev libfmt-dev libhwy-dev libxxhash-dev
  libcereal-dev libsbml5-dev libxml2-dev zlib1g-dev libxbyak-dev libeigen3-dev)
wheels=()
targets=(program library)
for purpose in "$@"; do
  case $purpose in
  test)
    packages+=(libgtest-dev libgmock-dev nlohmann-json3-dev gfortran git file dpkg-dev iproute2 procps
      slurmctld slurmd slurm-client slurm-wlm-basic-plugins)
    # Ubuntu has Chromium only as a snap; the browser test uses it if it is there.
    grep -qs '^ID=debian' /etc/os-release && packages+=(chromium)
    wheels+=(pytest pytest-xdist scipy sympy myokit 'cantera>=3.2' xarray h5netcdf playwright pandas scikit-sundae auditwheel patchelf wheel)
    [[ -z ${STIFFBENCH_BIOMODELS:-} ]] || wheels+=(libroadrunner)
    targets+=(unit_tests core_tests)
    ;;
  wheel)
    wheels+=(auditwheel patchelf wheel)
    ;;
  lint)
    packages+=(clang-format clang-tidy shellcheck libbenchmark-dev libsundials-dev)
    wheels+=('ruff>=0.14,<0.15' 'mypy>=1.18,<1.19')
    ;;
  bench)
    packages+=(libbenchmark-dev)
    wheels+=(scipy jax mpmath 'cantera>=3.2' libroadrunner scikit-sundae numba 'CyRK>=0.20')
    targets+=(benchmarks)
    if command -v micromamba >/dev/null; then
      wants_sundials=1
      targets+=(cvode)
    fi
    ;;
  fuzz)
    packages+=(clang libclang-rt-dev)
    ;;
  develop)
    packages+=(ccache linux-perf valgrind)
    ;;
  *)
    echo "usage: jobs/setup.sh [test] [wheel] [lint] [bench] [fuzz] [develop]" >&2
    exit 2
    ;;
  esac
done

install_packages() {
  local package missing=() as_root=()
  for package in "${packages[@]}"; do
    [[ $(dpkg-query -W -f '<${db:Status-Status}>' "$package" 2>/dev/null) == *'<installed>'* ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "These packages are missing, and there is no sudo to install them: ${missing[*]}" >&2
      exit 1
    fi
    as_root=(sudo)
  fi
  stage "Updating apt-get's lists" "${as_root[@]}" apt-get update -q
  stage "Installing with apt-get: ${missing[*]}" \
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -q --no-install-recommends "${missing[@]}"
}

start_log build/setup.log
if [[ -z ${PETSC_DIR:-}${LOADEDMODULES:-}${STIFFBENCH_NO_INSTALL:-} ]] && command -v apt-get >/dev/null; then
  install_packages
fi

# Debian builds SUNDIALS without optimisation, which would flatter us.
if [[ -n ${wants_sundials:-} && ! -e build/sundials/include/klu.h ]]; then
  stage "Installing SUNDIALS from conda-forge" micromamba create -q -y -p "$PWD/build/sundials" -c conda-forge sundials=6.7.0
fi

read -ra cmake_args <<<"${STIFFBENCH_CMAKE_ARGS:-}"
# A folder that was configured before keeps its generator.
[[ -e build/CMakeCache.txt ]] || ! command -v ninja >/dev/null || cmake_args+=(-G Ninja)
stage "Configuring build/" cmake -B build --log-level=WARNING "${cmake_args[@]}"
cores=$(nproc)
stage "Building (some minutes, the first time)" \
  cmake --build build -j "$((cores < 16 ? cores : 16))" --target "${targets[@]}"

[[ -x build/venv/bin/pip ]] || stage "Making build/venv" python3 -m venv build/venv
# A stamp for each requirement saves asking pip, and so the network, on every run.
stamps=build/venv/installed-$(cksum <analysis/pyproject.toml | cut -d ' ' -f 1)
wanted=$(printf '%s\n' analysis "${wheels[@]}")
touch "$stamps"
if grep -qvxFf "$stamps" <<<"$wanted"; then
  stage "Installing with pip into build/venv: ./analysis ${wheels[*]}" \
    build/venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ./analysis "${wheels[@]}"
  echo "$wanted" >>"$stamps"
fi

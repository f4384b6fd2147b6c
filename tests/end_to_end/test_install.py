"""What is installed works away from the source and build trees."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import BUILD, ROOT, run


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_example_builds_against_an_installation(tmp_path):
    call("cmake", "--install", BUILD, "--prefix", tmp_path / "prefix")
    shutil.copytree(ROOT / "docs" / "example", "example")
    call("cmake", "-S", "example", "-B", "example/build", f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}")
    call("cmake", "--build", "example/build")
    assert str(ROOT) not in call("ldd", "example/build/example", "prefix/bin/stiffbench")
    run(ranks=2, program=tmp_path / "example/build/example")
    with h5py.File("results/kaps_n101.h5") as file:
        end = file["t"][:] + file["h"][:]
        assert np.abs(file["y_ref"][:] - np.exp(-np.outer(end, [2, 1]))).max() < 1e-11
        assert file["error"][3].max() < 1e-9 < file["error"][0].max()


def test_the_solver_examples_build_against_an_installation(tmp_path):
    call("cmake", "--install", BUILD, "--prefix", tmp_path / "prefix")
    # A caller's traps must not go off inside the library.
    flags = [f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}", "-DCMAKE_Fortran_FLAGS=-ffpe-trap=invalid,zero,overflow"]
    call("cmake", "-S", ROOT / "docs/example/solver", "-B", "examples", *flags)
    call("cmake", "--build", "examples")
    for example in ("in_c", "in_cpp", "in_fortran"):
        assert "petsc" not in call("ldd", f"examples/{example}")
        # Robertson's y1 at t = 40 is the usual published value.
        assert float(call(f"examples/{example}").split()[1]) == pytest.approx(0.7158271, abs=2e-7)


def test_the_wheel_solves_with_nothing_else(tmp_path):
    wheel = call(ROOT / "jobs/wheel.sh").split()[-1]
    call(sys.executable, "-m", "venv", "--without-pip", "bare")
    site = next(tmp_path.glob("bare/lib/*/site-packages"))
    call(sys.executable, "-m", "pip", "--quiet", "install", "--no-deps", "--target", site, ROOT / wheel)
    for folder in Path(np.__file__).parent.parent.glob("numpy*"):
        (site / folder.name).symlink_to(folder)
    script = re.findall(r"```python\n(.*?)```", (ROOT / "docs/solver.md").read_text(), re.DOTALL)[0]
    script += f"""
print(stiffbench.solve({str(ROOT / "tests/data/sbml/assigned-volume.xml")!r}, span=(0, 1), samples=2).y.shape[1])
print([line for line in open("/proc/self/maps") if "sbml" in line or "stiffbench-core" in line][0])
try:
    stiffbench.run("hires")
except FileNotFoundError as error:
    print(error)
"""
    median, times, library, _, advice = call("bare/bin/python", "-c", script, env={"PATH": ""}).splitlines()
    assert float(median) == pytest.approx(0.01787, rel=0.05) and times == "3"
    assert str(site) in library and "Run jobs/setup.sh" in advice


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="needs Debian's packaging tools")
def test_the_deb_runs_the_paper(tmp_path):
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("*.deb")
    assert "libpetsc-real" in call("dpkg-deb", "--field", package, "Depends")
    call("dpkg-deb", "--extract", package, "root")
    run("paper", "--store", "errors", program=tmp_path / "root/usr/bin/stiffbench")
    assert len(os.listdir("results")) == 8


def test_the_source_archive_holds_the_source_alone(tmp_path):
    call("cpack", "--config", BUILD / "CPackSourceConfig.cmake", "-B", tmp_path)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert {"CMakeLists.txt", "src/expr/build.cpp", "src/catalog/models/hires.toml", "jobs/paper.sh"} <= names
    assert not [name for name in names if name.startswith(("build/", ".git/", "results/"))]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_python_package_installs(tmp_path, origin):
    shutil.copytree(
        ROOT / "analysis", "repository/analysis", ignore=shutil.ignore_patterns("*.egg-info", "__pycache__")
    )
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if origin == "wheel":
        call(*pip, "wheel", "--no-deps", "./repository/analysis")
        source = next(tmp_path.glob("*.whl"))
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Package"]):
            call("git", *step, cwd="repository")
        source = f"git+{(tmp_path / 'repository').as_uri()}#subdirectory=analysis"
    call(*pip, "install", "--no-deps", "--target", "site", source)
    shutil.rmtree("repository")
    run("run", "--model", "hires", "--points", 9, "--schemes", "etd1")
    # -S keeps the checkout's editable copy out of sight.
    environment = os.environ | {"PYTHONPATH": f"{tmp_path / 'site'}:{sysconfig.get_path('purelib')}"}
    call(sys.executable, "-S", "site/bin/stiffbench-report", "results", env=environment)
    assert "border-collapse" in Path("results/report.html").read_text()

"""Running the program as its users do, and comparing its files."""

import csv
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
PROGRAM = BUILD / "stiffbench"
DATA = ROOT / "tests" / "data"
BITS = ("t", "h", "y0", "y_ref", "ref_error", "y", "error", "status", "rhs_evals", "newton_iterations")

AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
# One machine, and nothing but loopback.
LOCAL = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}
# Tests run side by side, so no job may take cores for its own.
SHARING = {"OMPI_MCA_hwloc_base_binding_policy": "none", "OMPI_MCA_mpi_yield_when_idle": "1"}
ENVIRONMENT = os.environ | AS_ROOT | LOCAL | SHARING | {"OMPI_MCA_odls_base_sigkill_timeout": "0"}

needs_namespaces = pytest.mark.skipif(
    os.geteuid() != 0 or subprocess.run(["unshare", "-nm", "true"], capture_output=True).returncode != 0,
    reason="making network and mount namespaces needs root",
)


def command(arguments, ranks=None, program=PROGRAM):
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks else []
    return [*launcher, str(program), *map(str, arguments)]


def run(*arguments, ranks=None, status=0, program=PROGRAM, env=None, **options):
    done = subprocess.run(
        command(arguments, ranks, program),
        env=ENVIRONMENT | (env or {}),
        capture_output=True,
        text=True,
        timeout=600,
        **options,
    )
    assert status in (done.returncode, None), done.stdout[-2000:] + done.stderr[-2000:]
    return done


def start(*arguments, ranks=None, program=PROGRAM):
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command(arguments, ranks, program), env=ENVIRONMENT, **pipes)


def rank_ids(process):
    """The processes that this mpirun started, by rank."""
    ranks = {}
    for child in (
        pid for task in Path(f"/proc/{process.pid}/task").iterdir() for pid in (task / "children").read_text().split()
    ):
        variables = dict(item.partition(b"=")[::2] for item in Path(f"/proc/{child}/environ").read_bytes().split(b"\0"))
        ranks[int(variables[b"OMPI_COMM_WORLD_RANK"])] = int(child)
    return ranks


def messages(done):
    """The program's own lines among mpirun's."""
    return [line for line in done.stderr.splitlines() if line.startswith("stiffbench: ")]


def wait_until(condition, seconds=120, interval=0.002):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(interval)
    return value


def only_file(folder):
    (path,) = Path(folder).iterdir()
    return path


def dataset(path, name):
    with h5py.File(path) as file:
        return file[name].asstr()[()] if file[name].dtype.kind == "O" else file[name][()]


def attribute(path, name):
    with h5py.File(path) as file:
        return file.attrs[name]


def bits(path, names=BITS):
    with h5py.File(path) as file:
        return {name: hash(file[name][()].tobytes()) for name in names if name in file}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def scalar_model(path, rhs, start=1, end=1, extra=""):
    return write(path, f'span = [0, {end}]\nequations = "y\' = {rhs}"\ninitial.y = {start}\n{extra}')


def model_file(equations, initial, span, extra=""):
    """Writes model.toml. `initial` is like "x = 1; y = 0"."""
    values = initial.replace("; ", "\n")
    return write(Path("model.toml"), f'span = {list(span)}\nequations = "{equations}"\n[initial]\n{values}\n{extra}')


def table(text):
    """The columns of solve's CSV, by name."""
    header, *rows = (line.split(",") for line in text.strip().splitlines())
    return {name.strip(): [float(row[i]) for row in rows] for i, name in enumerate(header)}


def report(*arguments, status=0):
    return run(*arguments, status=status, program=Path(sys.executable).parent / "stiffbench-report")


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def answers(folder):
    return dict(re.findall(r"<dt>(\w+)[^<]*</dt><dd>([^<]*)</dd>", Path(folder, "report.html").read_text()))

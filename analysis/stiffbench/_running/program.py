"""Finds the stiffbench program and runs it."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

FAILED, BAD_INPUT, STOPPED = 1, 2, 75  # the program's exit statuses
_SECONDS_TO_STOP = 10  # for the ranks to save their work, before the next signal
_SECONDS_BETWEEN_PROGRESS = 0.5
# Open MPI would refuse to run in a container, or on more ranks than physical cores.
_MPI_DEFAULTS = dict.fromkeys(
    ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "OMPI_MCA_rmaps_base_oversubscribe"), "1"
)


def find_program() -> str:
    if named := os.environ.get("STIFFBENCH"):
        if found := shutil.which(named):
            return os.path.abspath(found)
        raise FileNotFoundError(f"STIFFBENCH is '{named}', which is not a program; set it to the path of stiffbench")
    folders = [*os.get_exec_path(), Path(sys.prefix, "bin"), Path(sys.prefix).parent]
    if found := shutil.which("stiffbench", path=os.pathsep.join(map(str, folders))):
        return os.path.abspath(found)
    raise FileNotFoundError(
        "the stiffbench program was not found; it is not part of this Python package. Run jobs/setup.sh in "
        "stiffbench's source to build it, or install its Debian package, and then put it on the PATH or set "
        "STIFFBENCH to its path"
    )


def _launcher(ranks: int | None) -> list[str]:
    if ranks is None or ranks == 1:
        return []
    if ranks != int(ranks) or ranks < 1:
        raise ValueError(f"ranks must be a whole number of at least 1, not {ranks}")
    if found := shutil.which("mpirun") or shutil.which("mpiexec"):
        return [found, "-n", str(int(ranks))]
    raise FileNotFoundError(f"ranks={ranks} needs mpirun on the PATH, from the MPI that stiffbench was built with")


def _stop(process: subprocess.Popen[bytes]) -> None:
    """SIGUSR1 comes first because mpirun hands it on, so that the ranks save their work."""
    try:
        for request in (signal.SIGUSR1, signal.SIGTERM):
            process.send_signal(request)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_STOP)
    finally:
        process.kill()
        process.wait()


def _failure(status: int, errors: str) -> Exception:
    # The program's last message, without the banner that mpirun adds to it.
    messages = re.findall(r"^stiffbench: (.*?)(?=^stiffbench: |^-{20}|\Z)", errors, re.MULTILINE | re.DOTALL)
    if messages and status in (FAILED, BAD_INPUT, STOPPED):
        return (ValueError if status == BAD_INPUT else RuntimeError)(messages[-1].strip())
    return RuntimeError(f"stiffbench ended with status {status}\n{errors[-2000:]}".strip())


def warn_of_doubts(messages: str) -> None:
    """A doubt about a result must reach even a caller who wants no messages."""
    for doubt in re.findall(r"^stiffbench: (cannot vouch .*)", messages, re.MULTILINE):
        warnings.warn(doubt, RuntimeWarning, stacklevel=3)


def execute(arguments: Sequence[str], ranks: int | None, *, quiet: bool) -> str:
    """Returns standard output, and passes progress on to sys.stderr, where a notebook shows it too."""
    command = [*_launcher(ranks), find_program(), *arguments]
    with tempfile.TemporaryDirectory(prefix="stiffbench-") as folder:
        output, errors = Path(folder, "output"), Path(folder, "errors")
        with output.open("wb") as stdout, errors.open("wb") as stderr, errors.open(errors="replace") as progress:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, env=_MPI_DEFAULTS | dict(os.environ)
            )
            try:
                while process.returncode is None:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(_SECONDS_BETWEEN_PROGRESS)
                    if not quiet and not process.returncode:
                        print(progress.read(), end="", file=sys.stderr, flush=True)
            finally:
                _stop(process)
        if process.returncode:
            raise _failure(process.returncode, errors.read_text("utf-8", "replace"))
        if quiet:
            warn_of_doubts(errors.read_text("utf-8", "replace"))
        return output.read_text("utf-8", "surrogateescape")

"""The order of the source's folders, and the line between the core library and the rest."""

import re
import subprocess

from harness import BUILD, PROGRAM, ROOT

CORE = ["support", "expr", "input", "lanes", "model", "scheme", "catalog", "linear", "step", "events", "solve"]
CORE += ["reference", "options", "advice", "api"]
LAYERS = [*CORE, "mpi", "petsc", "store", "study", "cli"]
OUTSIDE = ("mpi", "petsc", "slepc", "hdf5", "blas", "lapack")


def outside_libraries(path):
    listing = subprocess.run(["ldd", "-r", path], capture_output=True, text=True, check=True)
    assert "undefined symbol" not in listing.stdout + listing.stderr
    names = [line.split()[0] for line in listing.stdout.splitlines()]
    return {word for word in OUTSIDE if any(word in name.lower() for name in names)}


def test_the_core_links_none_of_the_large_libraries():
    assert outside_libraries(BUILD / "libstiffbench-core.so") == set()
    assert outside_libraries(PROGRAM) >= {"mpi", "petsc", "slepc", "hdf5"}


def test_a_folder_includes_only_those_before_it():
    wrong = []
    seen = set()
    for path in (ROOT / "src").rglob("*.[ch]pp"):
        name = path.relative_to(ROOT / "src")
        folder = name.parts[0]
        seen.add(folder)
        for header in re.findall(r'^#\s*include [<"](.+?)[>"]', path.read_text(), re.MULTILINE):
            later = header.split("/")[0] in LAYERS[LAYERS.index(folder) + 1 :]
            if later or (folder in CORE and header.lower().startswith((*OUTSIDE, "h5"))):
                wrong.append(f"{name} includes {header}")
    assert seen == set(LAYERS)
    assert wrong == []

"""Solvers, libraries, nodes and disks that fail or differ. The program must say so, and never hang."""

import fcntl
import itertools
import os
import re
import signal
import struct
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import stiffbench
from harness import (
    BUILD,
    ENVIRONMENT,
    PROGRAM,
    ROOT,
    attribute,
    bits,
    command,
    dataset,
    messages,
    needs_namespaces,
    only_file,
    run,
    start,
    wait_until,
    write,
)

HERE = Path(__file__).parent
SMALL = "run --model hires --points 3 --schemes rodas3".split()
SPARSE = [*SMALL, "--backend", "krylov"]
FIELD = "run --model brusselator --cells 6 --points 3 --schemes rodas3 --backend krylov".split()


def bounded(*words, status=0, env=None):
    """Runs a command that might ignore SIGTERM for ever."""
    return run("-k", 5, 100, *words, program="timeout", status=status, env=env)


def apart(first, second, *arguments, status=0):
    """Two ranks, each with its own instruction set."""
    ranks = [["-n", 1, "env", f"STIFFBENCH_SIMD={name}", *command(arguments)] for name in (first, second)]
    return bounded("mpirun", "--oversubscribe", *ranks[0], ":", *ranks[1], status=status)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    library = tmp_path_factory.mktemp("faults") / "faults.so"
    subprocess.run(["mpicc", "-shared", "-fPIC", HERE / "faults.c", "-o", library, "-ldl"], check=True)

    def launch(fault, *arguments, ranks=None, status=0, sound_ranks=0):
        variables = ["-u", "OPENBLAS_NUM_THREADS", f"LD_PRELOAD={library}", f"FAULT={fault}"]
        words = command([*variables, PROGRAM, *arguments], ranks, "env")
        sound = [":", "-n", sound_ranks, *command(arguments)] if sound_ranks else []
        return bounded(*words, *sound, status=status)

    return launch


@pytest.mark.parametrize("ranks", [None, 2])
def test_an_error_inside_a_solve_is_reported(ranks):
    done = bounded(*command([*FIELD, "--", "-pc_factor_mat_solver_type", "absent"], ranks), status=2)
    (message,) = messages(done)
    assert "PETSc's KSPSolve failed" in message and "absent" in message


def test_ranks_agree_on_an_instruction_set():
    apart("", "portable", *SMALL, "--out", "mixed")
    run(*SMALL, env={"STIFFBENCH_SIMD": "portable"})
    assert attribute(only_file("mixed"), "instruction_set") == "portable"
    assert bits(only_file("mixed")) == bits(only_file("results"))


def test_a_rank_that_cannot_start_stops_all():
    (message,) = messages(apart("", "vax", *SMALL, status=2))
    assert "on rank 1: STIFFBENCH_SIMD is 'vax'" in message


def test_ksp_options_reach_an_iterative_solver():
    view = run(*SPARSE, "--", *"-pc_type ilu -ksp_gmres_restart 7 -ksp_rtol 1e-5 -ksp_view".split()).stdout
    assert set(re.findall(r"restart=(\d+)", view)) == {"7"} and "relative=1e-05" in view


@pytest.mark.parametrize(
    "options", ["-pc_type jacobi -ksp_type preonly", "-pc_type jacobi -ksp_convergence_test skip -ksp_max_it 1"]
)
def test_a_solver_that_claims_success_is_not_believed(options):
    run(*FIELD, "--", *options.split())
    assert (dataset(only_file("results"), "status") == 3).all()


def test_a_tiny_pivot_is_passed_over_or_reported(faulty):
    # With h = 2, the matrix of rodas3 is [[1e-13, 1], [1, 1]].
    equations = "u' = (1 - 1e-13)*u - v\\nv' = -u"
    model = write(Path("m.toml"), f'span = [0, 2]\nequations = "{equations}"\ninitial.u = 1.1\ninitial.v = 2.3')
    solve = ["solve", "--model", model, *"--scheme rodas3 --steps 1 --backend".split()]
    sparse = faulty("no-suitesparse", *solve, "krylov", "--", "-ksp_view").stdout
    assert "package used to perform factorization: superlu" in sparse
    ends = [np.array(text.splitlines()[-1].split(","), float) for text in (sparse, run(*solve, "dense").stdout)]
    assert np.allclose(*ends, rtol=1e-12, atol=0)
    unpivoted = "-pc_factor_mat_solver_type petsc -pc_factor_mat_ordering_type natural".split()
    assert "singular" in run(*solve, "krylov", "--", *unpivoted, status=1).stderr


def test_a_factorisation_without_memory_is_an_error_and_not_a_result(faulty):
    (message,) = messages(faulty("memory", *SPARSE, status=1))
    assert "out of memory" in message and not list(Path("results").glob("*.h5"))


def test_an_error_on_one_rank_of_a_group_ends_the_job(faulty):
    words = "run --model parabolic --cells 4 --points 2 --ranks-per-pair 2".split()
    (message,) = messages(faulty("memory", *words, ranks=1, sound_ranks=1, status=1))
    assert "on rank 0" in message and "out of memory" in message


@pytest.mark.parametrize("words", [SMALL, ["compare", "hires", "--backend", "krylov"], ["solve", "--model", "hires"]])
def test_a_misspelt_option_is_refused(words):
    (message,) = messages(run(*words, "--", "-pc_tpye", "ilu", status=2))
    assert "-pc_tpye" in message and not os.path.exists("results")


def test_a_misspelt_option_in_the_environment_is_named_and_not_recorded():
    study = "compare hires --schemes rodas3 --stepping adaptive --accuracy 1e-2 --backend krylov".split()
    done = run(*study, env={"PETSC_OPTIONS": "-pc_tpye ilu -mfn_ncv 9"}, ranks=2)
    assert sum("-pc_tpye" in message for message in messages(done)) == 1
    assert "-- -mfn_ncv 9" in done.stdout and "tpye" not in done.stdout
    assert attribute(only_file("results"), "petsc_options") == "-mfn_ncv 9"


def test_options_that_are_read_late_are_accepted():
    options = "-pc_type gamg -mg_levels_ksp_max_it 3 -ref_pc_type bjacobi -ref_sub_pc_type lu -bv_type vecs -fp_trap 0"
    run(*SPARSE, "--dry-run", "--", *options.split())
    run(*SPARSE, "--dry-run", "--", "-mat_umfpack_pivot_tolerance", 0.5, "-fn_method", 1)


def test_blas_keeps_one_thread_after_petsc_has_started(faulty):
    assert "BLAS threads: 1" in faulty("threads", *SPARSE).stdout


def test_a_failed_mpi_call_ends_the_job(faulty):
    assert "stiffbench: MPI_Isend failed" in faulty("send", *SMALL, ranks=2, status=1).stderr


@pytest.mark.parametrize(
    ("version", "defines", "words"),
    [("3.16.6", ["REAL_DOUBLE"], "PETSc>=3.17"), ("3.18.5", ["REAL_DOUBLE", "COMPLEX"], "must be built for real")],
)
def test_the_build_refuses_an_unfit_petsc(tmp_path, version, defines, words):
    write(tmp_path / "petsc/include/petscconf.h", "".join(f"#define PETSC_USE_{name} 1\n" for name in defines))
    for name in ("PETSc", "petsc"):
        text = f"Name: PETSc\nDescription: A mock\nVersion: {version}\nCflags: -I{tmp_path}/petsc/include\n"
        write(tmp_path / f"petsc/lib/pkgconfig/{name}.pc", text)
    done = run("-S", ROOT, "-B", "build", program="cmake", env={"PETSC_DIR": str(tmp_path / "petsc")}, status=1)
    assert words in done.stderr


def test_a_host_keeps_its_petsc_and_may_make_several_sessions(tmp_path):
    petsc = run("--cflags", "--libs", "PETSc", program="pkg-config").stdout.split()
    library = [f"-I{ROOT}/include", f"-L{BUILD}/src", f"-Wl,-rpath,{BUILD}/src", "-lstiffbench"]
    run("-std=c++20", "-DOMPI_SKIP_MPICXX", HERE / "host.cpp", "-o", "host", *library, *petsc, program="mpicxx")
    bounded(*command([], 2, tmp_path / "host"))
    recorded = [attribute(only_file(name), "petsc_options") for name in ("first", "second", "guest")]
    assert recorded == ["-pc_type ilu", "", "-pc_type jacobi"]


@needs_namespaces
def test_a_full_tmpdir_does_no_harm():
    script = 'mkdir full && mount -t tmpfs -o size=8k none full && TMPDIR=$PWD/full "$@"'
    run("-m", "bash", "-c", script, "bash", *command(SMALL), program="unshare")
    assert dataset(only_file("results"), "status").tolist() == [[0, 0]]


def test_the_disk_is_synced_before_each_step_that_depends_on_it(faulty):
    steps = [step for step, _ in itertools.groupby(re.findall("disk: (.*)", faulty("disk", *SMALL).stdout))]
    begin = ["write file", "sync file", "sync folder"]
    assert steps == [*begin, "write file", "sync file", "rename file", "sync folder", "cut file"]


def test_chunks_that_were_cut_for_three_ranks_resume_on_one(faulty):
    study = "run --model vanderpol --points 101 --schemes rodas3 --backend dense".split()
    assert "cannot give" in faulty("rename", *study, ranks=3, status=1).stderr
    assert "100 of 100 pairs done" in run(*study).stderr
    run(*study, "--out", "whole")
    assert bits(only_file("results")) == bits(only_file("whole"))


def test_a_run_waits_for_a_neighbour_that_is_removing_the_lock_file():
    lock = write(Path("results/.stiffbench.lock"), "")
    with lock.open("w") as held:
        fcntl.fcntl(held, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0))
        process = start(*SMALL)
        # Each try ends in a sleep, and starting takes far fewer.
        switches = re.compile(r"^voluntary_ctxt_switches:\s*(\d+)", re.MULTILINE)
        status = Path(f"/proc/{process.pid}/status")
        wait_until(lambda: process.poll() is not None or int(switches.search(status.read_text())[1]) > 200)
        lock.unlink()
    _, errors = process.communicate(timeout=100)
    assert process.returncode == 0, errors


def test_sigterm_to_mpirun_leaves_a_file_that_resumes_and_a_lock_file_open_to_all():
    study = "run --model pollution --points 12000 --schemes rodas3,radau5 --store errors".split()
    progress = Path("progress").absolute()
    variables = ENVIRONMENT | {"STIFFBENCH_PROGRESS": str(progress)}
    process = subprocess.Popen(command(study, 2), env=variables, umask=0o077)
    try:
        wait_until(progress.exists)
        assert Path("results/.stiffbench.lock").stat().st_mode & 0o777 == 0o666
    finally:
        process.send_signal(signal.SIGTERM)
    assert process.wait(100) == 1
    assert "resuming" in run(*study).stderr


def test_the_reader_takes_no_lock():
    run(*SMALL)
    path = only_file("results")
    with path.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert stiffbench.open_file(path).attrs["model"] == "hires"
    with h5py.File(path):
        assert stiffbench.open_file(path).attrs["model"] == "hires"

"""The job scripts, on a real slurmctld and slurmd in a private network namespace."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import (
    AS_ROOT,
    ROOT,
    attribute,
    bits,
    dataset,
    needs_namespaces,
    only_file,
    run,
    scalar_model,
    wait_until,
    write,
)
from namespaces import host

pytestmark = needs_namespaces
JOBS = ROOT / "jobs"
CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/none
CredType=cred/none
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd.pid
SlurmctldLogFile={0}/slurmctld.log
SlurmdLogFile={0}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName=n1 NodeAddr=127.0.0.1 NodeHostname=localhost CPUs=8
PartitionName=closed Nodes=n1 Default=YES State=DOWN
PartitionName=ours Nodes=n1 State=UP
"""


class Cluster:
    def __init__(self, machine, folder):
        self.machine = machine
        # Jobs run only if the site's partition reaches sbatch, since the default one is down.
        site = write(folder / "site.sh", "export SBATCH_PARTITION=ours\n")
        self.environment = (
            os.environ
            | AS_ROOT
            | {
                "SLURM_CONF": str(write(folder / "slurm.conf", CONFIGURATION.format(folder))),
                "STIFFBENCH_SITE": str(site),
                "OMPI_MCA_oob_tcp_if_include": "lo",
                "OMPI_MCA_pml": "ob1",
                "OMPI_MCA_btl": "self,vader",
                "OMPI_MCA_hwloc_base_binding_policy": "none",
                "OMPI_MCA_mpi_yield_when_idle": "1",
            }
        )

    def run(self, *command, **variables):
        return self.machine.run(*command, env=self.environment | variables)

    def submit(self, *arguments, launcher="srun --mpi=pmix"):
        return self.run(JOBS / "submit.sh", *arguments, STIFFBENCH_LAUNCHER=launcher).split()

    def fields(self, job, name):
        return re.findall(rf"\b{name}=(\S+)", self.run("scontrol", "show", "job", job))

    def finish(self, job):
        wait_until(lambda: not self.run("squeue", "--noheader", "--jobs", job), seconds=240, interval=0.2)
        assert set(self.fields(job, "JobState")) == {"COMPLETED"}, [p.read_text() for p in Path().glob("slurm-*.out")]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    daemons = [shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") for name in ("slurmctld", "slurmd")]
    if not all(daemons):
        pytest.skip("SLURM is not installed")
    folder = tmp_path_factory.mktemp("slurm")
    with host("localhost") as machine:
        machine.run("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
        made = Cluster(machine, folder)
        started = [
            subprocess.Popen([*machine.prefix, *command], env=made.environment, stderr=subprocess.DEVNULL)
            for command in ([daemons[0], "-D"], [daemons[1], "-D", "-N", "n1"])
        ]
        try:
            wait_until(lambda: "idle" in made.run("sinfo", "--noheader"), interval=0.2)
            yield made
            made.run("scancel", "--partition", "ours")
        finally:
            for daemon in started:
                daemon.terminate()
                daemon.wait(60)


@pytest.mark.parametrize(("launcher", "signal"), [("srun --mpi=pmix", []), ("mpirun", ["--batch"])])
def test_a_signalled_job_is_requeued_and_finishes(cluster, launcher, signal):
    study = "run --model pollution --points 60000 --schemes etd4rk,exprb43,radau5 --store errors".split()
    job, report = cluster.submit("--report", "results", "--ntasks=2", JOBS / "study.sbatch", *study, launcher=launcher)
    partial = Path("results/pollution_n60000.h5.partial")
    wait_until(lambda: partial.exists() and partial.read_bytes()[:20000].strip(b"\0"))
    cluster.run("scancel", "--signal=USR1", *signal, job)
    wait_until(lambda: cluster.fields(job, "JobState") == ["PENDING"], interval=0.2)
    assert partial.exists() and cluster.fields(report, "JobState") == ["PENDING"]
    wait_until(lambda: cluster.fields(job, "Reason") == ["BeginTime"], interval=1.1)
    cluster.run("scontrol", "update", f"JobId={job}", "StartTime=now+2")  # skips SLURM's two minutes of grace
    cluster.finish(job)
    assert cluster.fields(job, "Restarts") == ["1"]
    assert "resuming" in Path(f"slurm-{job}.out").read_text()
    cluster.finish(report)
    assert Path("results/report.html").exists()
    run(*study, "--out", "plain", ranks=2)
    assert bits(partial.with_suffix("")) == bits(only_file("plain"))


def test_an_array_shares_a_folder_and_the_report_follows(cluster, tmp_path):
    model = scalar_model(tmp_path / "my model.toml", "-y")
    study = write(tmp_path / "study.toml", 'model = "robertson"\nschemes = "etd1"')
    array, report = cluster.submit(
        "--report", "results", "--ntasks=2", JOBS / "array.sbatch", "hires", model, study, "--points", 30
    )
    cluster.finish(array)
    cluster.finish(report)
    assert sorted(path.name for path in Path("results").glob("*.h5")) == [
        "hires_n30.h5",
        "my model_n30.h5",
        "robertson_n30.h5",
    ]
    assert Path("results/summary.csv").read_text().count("\n") == 1 + 17 + 17 + 1


def test_an_ensemble_job_gives_the_bits_of_one_rank(cluster):
    study = "ensemble robertson --vary 0.3 --count 200 --rtol 1e-5".split()
    (job,) = cluster.submit("--ntasks=2", JOBS / "study.sbatch", *study)
    cluster.finish(job)
    run(*study, "--out", "one")
    assert (dataset(only_file("results"), "y") == dataset(only_file("one"), "y")).all()


def test_the_pde_job(cluster):
    (job,) = cluster.submit("--ntasks=2", JOBS / "pde.sbatch", "--cells", 11, "--points", 3, "--schemes", "etd1,rodas3")
    cluster.finish(job)
    assert len(os.listdir("results/pde")) == 5


def test_the_pde_job_on_a_group(cluster):
    options = "--model parabolic --span 0,0.01 --cells 5 --points 2 --schemes etd1,rodas3".split()
    (job,) = cluster.submit("--ntasks=2", JOBS / "pde.sbatch", *options, "--ranks-per-pair", 2)
    cluster.finish(job)
    run("run", *options, "--out", "one")
    group, one = only_file("results/pde"), only_file("one")
    assert attribute(group, "ranks_per_pair") == 2
    assert dataset(group, "y") == pytest.approx(dataset(one, "y"), rel=0, abs=1e-12)


def test_a_job_without_the_environment_and_its_report_go_to_the_partition_given(cluster, tmp_path):
    needed = {name: value for name, value in cluster.environment.items() if name.startswith(("OMPI_", "SLURM_CONF"))}
    lines = [f"export {name}={value}" for name, value in needed.items()]
    site = write(tmp_path / "site.sh", "\n".join([*lines, "STIFFBENCH_REPORT=ls"]))
    options = "--report results --partition ours --ntasks=2 --export=NONE".split()
    study = "run --model hires --points 3".split()
    job, report = cluster.run(
        JOBS / "submit.sh", *options, JOBS / "study.sbatch", *study, STIFFBENCH_SITE=str(site)
    ).split()
    cluster.finish(job)
    cluster.finish(report)
    assert Path(f"slurm-{report}.out").read_text() == "hires_n3.h5\n"

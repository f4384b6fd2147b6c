import os
from pathlib import Path

import h5py
from harness import AS_ROOT, PROGRAM, bits, needs_namespaces, only_file, run, write
from namespaces import host

STUDY = "run --model hires --points 30000 --schemes etd4rk,rodas3,radau5".split()


def run_on_two_hosts(study):
    """Returns the bytes that came over the wire."""
    with host("first") as first, host("second") as second:
        first.run("ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", second.pid)
        for machine, address in ((first, "10.77.0.1/24"), (second, "10.77.0.2/24")):
            machine.run("ip", "address", "add", address, "dev", "wire")
            machine.run("ip", "link", "set", "wire", "up")
        agent = write(Path("agent").resolve(), f'#!/bin/sh\nshift\nexec {" ".join(second.prefix)} sh -c "$*"\n')
        agent.chmod(0o755)
        settings = {"plm_rsh_agent": str(agent), "pml": "ob1", "btl": "self,tcp", "btl_tcp_if_include": "wire"}
        settings |= {"oob_tcp_if_include": "wire", "hwloc_base_binding_policy": "none", "mpi_yield_when_idle": "1"}
        environment = os.environ | AS_ROOT | {f"OMPI_MCA_{key}": value for key, value in settings.items()}
        first.run("mpirun", "--host", "10.77.0.1,10.77.0.2", "-n", 2, PROGRAM, *study, env=environment)
        received = next(line for line in first.run("cat", "/proc/net/dev").splitlines() if "wire" in line)
    return int(received.split()[1])


@needs_namespaces
def test_a_group_across_two_hosts_gives_the_bits_of_one_host():
    study = "run --model parabolic --span 0,0.01 --cells 5 --points 2 --schemes etd1,rodas3 --ranks-per-pair 2".split()
    assert run_on_two_hosts(study) > 10_000
    run(*study, "--out", "one", ranks=2)
    assert bits(only_file("results")) == bits(only_file("one"))


@needs_namespaces
def test_ranks_on_two_hosts_give_the_bits_of_one():
    assert run_on_two_hosts(STUDY) > 10_000
    run(*STUDY, "--out", "one")
    assert bits(only_file("results")) == bits(only_file("one"))
    with h5py.File(only_file("results")) as file:
        assert (file["busy_seconds"][:] > 0).all() and (file["write_bytes"][:] > 0).all()

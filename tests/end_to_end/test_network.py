import os

import h5py
from harness import AS_ROOT, PROGRAM, bits, needs_namespaces, only_file, run, write
from namespaces import host

STUDY = "run --model hires --points 30000 --schemes etd4rk,rodas3,radau5".split()


@needs_namespaces
def test_ranks_on_two_hosts_give_the_bits_of_one(tmp_path):
    with host("first") as first, host("second") as second:
        first.run("ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", second.pid)
        for machine, address in ((first, "10.77.0.1/24"), (second, "10.77.0.2/24")):
            machine.run("ip", "address", "add", address, "dev", "wire")
            machine.run("ip", "link", "set", "wire", "up")
        agent = write(tmp_path / "agent", f'#!/bin/sh\nshift\nexec {" ".join(second.prefix)} sh -c "$*"\n')
        agent.chmod(0o755)
        settings = {"plm_rsh_agent": str(agent), "pml": "ob1", "btl": "self,tcp", "btl_tcp_if_include": "wire"}
        settings |= {"oob_tcp_if_include": "wire", "hwloc_base_binding_policy": "none"}
        environment = os.environ | AS_ROOT | {f"OMPI_MCA_{key}": value for key, value in settings.items()}
        first.run("mpirun", "--host", "10.77.0.1,10.77.0.2", "-n", 2, PROGRAM, *STUDY, env=environment)
        received = next(line for line in first.run("cat", "/proc/net/dev").splitlines() if "wire" in line)
    run(*STUDY, "--out", "one")
    assert bits(only_file("results")) == bits(only_file("one"))
    assert int(received.split()[1]) > 10_000
    with h5py.File(only_file("results")) as file:
        assert (file["busy_seconds"][:] > 0).all() and (file["write_bytes"][:] > 0).all()

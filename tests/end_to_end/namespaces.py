"""Private network namespaces, each held open by a process of ours."""

import os
import subprocess
from contextlib import contextmanager

from harness import wait_until


class Host:
    def __init__(self, pid):
        self.pid = pid
        self.prefix = ["nsenter", "-t", str(pid), "-n", "-u"]

    def run(self, *command, **options):
        done = subprocess.run(
            [*self.prefix, *map(str, command)], capture_output=True, text=True, timeout=120, **options
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@contextmanager
def host(name):
    holder = subprocess.Popen(["unshare", "-n", "-u", "cat"], stdin=subprocess.PIPE)
    try:
        wait_until(
            lambda: all(
                os.readlink(f"/proc/{holder.pid}/ns/{n}") != os.readlink(f"/proc/self/ns/{n}") for n in ("net", "uts")
            )
        )
        made = Host(holder.pid)
        made.run("hostname", name)
        made.run("ip", "link", "set", "lo", "up")
        yield made
    finally:
        holder.communicate()

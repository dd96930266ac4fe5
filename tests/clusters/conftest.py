"""Machines made of Linux namespaces. They reach only each other, and each has its own processes and /tmp."""

import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

ROOT = Path(__file__).resolve().parents[2]
NAMESPACES = ["--net", "--mount", "--pid", "--uts"]
MOST_MACHINES = 4


class Machine:
    """One machine. Its /tmp is `self.tmp` from outside, and only the `shared` folders there are common."""

    def __init__(self, number, folder, shared):
        self.name, self.address, self.tmp = f"n{number}", f"10.7.0.{number}", folder / f"n{number}"
        self.home = shutil.copytree("/etc/skel", self.tmp / "home")
        self.env = {
            "HOME": "/tmp/home",
            "PATH": f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin",
            "LANG": "C.UTF-8",
            "MLFLOW_TRACKING_URI": "none",
            "PYTHONPATH": str(ROOT),
        }
        # Another choice of BLAS kernels would round as another processor does.
        self.env |= {name: it for name, it in os.environ.items() if name.startswith("OPENBLAS_")}
        hosts = "".join(f"10.7.0.{n} n{n}\n" for n in range(1, MOST_MACHINES + 1))
        (self.tmp / "hosts").write_text(f"127.0.0.1 localhost\n{hosts}")
        users = Path("/etc/passwd").read_text()
        (self.tmp / "passwd").write_text(re.sub("(?m)^root:.*", "root:*:0:0::/tmp/home:/bin/bash", users))
        steps = [["hostname", self.name], ["ip", "link", "set", "lo", "up"]]
        steps += [["mount", "--bind", self.tmp / name, f"/etc/{name}"] for name in ("hosts", "passwd")]
        for path in (path for path in shared if path.is_relative_to("/tmp")):
            (inside := self.tmp / path.relative_to("/tmp")).mkdir(parents=True, exist_ok=True)
            steps.append(["mount", "--bind", path, inside])
        steps += [["mount", "--rbind", self.tmp, "/tmp"], ["mount", "-t", "tmpfs", "none", "/run"]]
        script = "; ".join(shlex.join(map(str, step)) for step in steps)
        # The shell stays as the first process, which reaps orphans. It ends with this one's end of its stdin.
        self._owner = subprocess.Popen(
            ["unshare", *NAMESPACES, "--fork", "--mount-proc", "bash", "-ec", f"{script}; echo up; cat; :"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self.env,
        )
        assert self._owner.stdout.readline() == b"up\n"
        (self._first,) = psutil.Process(self._owner.pid).children()
        self.pid, self._started = self._first.pid, []

    def start(self, script, log=subprocess.PIPE):
        """Start a shell's command line in the home folder."""
        process = subprocess.Popen(
            ["nsenter", *NAMESPACES, f"--target={self.pid}", "bash", "-ec", f"cd; {script}"],
            env=self.env,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._started.append(process)
        return process

    def serve(self, script):
        """Start a daemon, and return its log."""
        with (path := self.tmp / f"daemon-{len(self._started)}.log").open("w") as log:
            self.start(script, log)
        return path

    def run(self, script):
        output, _ = (process := self.start(script)).communicate(timeout=900)
        assert process.returncode == 0, output
        return output

    def programs(self):
        """The names of its processes."""
        return set(self.run("ps -eo comm=").split("\n")) - {"", "ps", "bash", "cat"}

    def switch_off(self):
        """End its first process, which takes all the others with it."""
        if self._owner.poll() is None:
            self._first.kill()
        for process in (*self._started, self._owner):
            process.wait()


@pytest.fixture
def machines(tmp_path_factory):
    """Makes machines on one network, given their number, the programs that they need, and a shared folder."""
    made, folder = [], tmp_path_factory.mktemp("machines")

    def machines(count, programs=(), shared=None):
        if missing := [name for name in ("unshare", "nsenter", "ip", *programs) if not shutil.which(name)]:
            pytest.skip(f"this needs {', '.join(missing)}")
        if os.geteuid() or subprocess.run(["unshare", *NAMESPACES, "--fork", "true"]).returncode:
            pytest.skip("this needs root, and the right to make namespaces")
        common = [ROOT, Path(sys.prefix), Path(np.__file__).parents[1], *filter(None, [shared])]
        made.extend(Machine(number, folder, common) for number in range(1, count + 1))
        on_switch = ["nsenter", "--net", f"--target={made[0].pid}", "sh", "-ec"]
        subprocess.run([*on_switch, "ip link add hub type bridge; ip link set hub up"], check=True)
        for machine in made:
            wire = f"ip link add {machine.name} type veth peer name wire netns {machine.pid}"
            subprocess.run([*on_switch, f"{wire}; ip link set {machine.name} master hub up"], check=True)
            machine.run(f"ip address add {machine.address}/24 dev wire; ip link set wire up")
        return made

    yield machines
    for machine in made:
        machine.switch_off()


@pytest.fixture
def manual():
    """The shell's block under a heading of docs/clusters.md."""
    page = (ROOT / "docs/clusters.md").read_text()
    return lambda heading: re.search(rf"(?s)## {heading}\n.*?```sh\n(.*?)```", page)[1]


@pytest.fixture
def recorded():
    """The entries of the runs that a study's folder has so far."""
    from studies._record.record import Record

    def recorded(folder):
        if not (folder / "journal.jsonl").exists() or b"\n" not in (folder / "journal.jsonl").read_bytes():
            return []
        record = Record.read(folder)
        return [entry.stored for entry in record.details(record.runs)]

    return recorded


@pytest.fixture
def start_ray():
    """Starts Ray's head on the first of some machines, and returns a function that has another join it."""

    def start_ray(nodes, head_options="--num-cpus=1"):
        head, token = nodes[0], secrets.token_hex(16)
        # With this file and that address, the head calls nobody.
        (head.home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
        for node in nodes:
            node.env |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}
            node.env["RAY_USAGE_STATS_REPORT_URL"] = "off:/"

        def join(node, options="--num-cpus=1"):
            role = "--head --port=6379 --include-dashboard=false" if node is head else "--address=n1:6379"
            node.run(f"ray start {role} {options} --disable-usage-stats >/tmp/start.log 2>&1")

        join(head, head_options)
        return join

    return start_ray

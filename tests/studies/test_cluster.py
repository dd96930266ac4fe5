import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

from studies._file.source import from_file
from studies._record.record import Record

ROOT = Path(__file__).resolve().parents[2]
RAY = Path(sys.executable).with_name("ray")


def test_the_cluster_file_passes_rays_schema():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(from_file(ROOT / "cluster.yaml").data)
    validate_config(config)
    assert config["provider"]["type"] == "local" and config["auth_mode"] == "token"


class Cluster:
    """Nodes in network namespaces, joined only to each other. Workers cannot see the driver's files."""

    def __init__(self, hidden, wait_until):
        self._folder, self._hidden, self._wait_until = Path(tempfile.mkdtemp(dir="/tmp")), hidden, wait_until
        (self._folder / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
        self.env = {
            "HOME": str(self._folder),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
            "RAY_USAGE_STATS_REPORT_URL": "off:/",
        }
        self.nodes = {}

    def start_head(self):
        network = "ip link add hub type bridge; ip address add 10.7.0.1/24 dev hub; ip link set hub up"
        self._start(1, [], network, f"--head --include-dashboard=false --temp-dir={self._folder}/ray")
        self.on_head = ["nsenter", "--net", f"--target={self.nodes[1].pid}"]
        self._wait_until_started(1)

    def start_worker(self, number):
        hide = f"mount -t tmpfs none {self._hidden}; mount -t tmpfs none {self._folder}/ray"
        link = f"until ip link set wire up; do sleep 0.1; done; ip address add 10.7.0.{number}/24 dev wire"
        isolation = ["--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        self._start(number, isolation, f"{hide}; {link}", "--address=10.7.0.1:6379")
        wire = f"ip link add to{number} type veth peer name wire netns {self.nodes[number].pid}"
        subprocess.run(
            [*self.on_head, "sh", "-c", f"{wire}; ip link set to{number} master hub up"], check=True
        )

    def _start(self, number, isolation, setup, role):
        options = f"--node-ip-address=10.7.0.{number} --num-cpus=1 --object-store-memory=100000000"
        start = f"{RAY} start {role} {options} --disable-usage-stats --block"
        script = f"ip link set lo up; echo apart; {setup}; exec {start}"
        own = self._folder / str(number)
        own.mkdir()
        with (own / "log").open("w") as log:
            self.nodes[number] = subprocess.Popen(
                ["unshare", "--net", *isolation, "sh", "-ec", script],
                cwd=own,
                env=os.environ | self.env | {"PYTHONUNBUFFERED": "1"},
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._wait_until(lambda: "apart" in (own / "log").read_text())

    def _wait_until_started(self, number):
        log = self._folder / str(number) / "log"
        self._wait_until(
            lambda: "runtime started" in log.read_text() or self.nodes[number].poll() is not None
        )
        assert self.nodes[number].poll() is None, log.read_text()

    def kill(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.nodes[number].pid, signal.SIGKILL)
        self.nodes[number].wait()

    def close(self):
        for number in self.nodes:
            self.kill(number)
        shutil.rmtree(self._folder, ignore_errors=True)


@pytest.fixture
def cluster(tmp_path, wait_until):
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    if not tools or subprocess.run(["unshare", "--net", "--mount", "--pid", "--fork", "true"]).returncode:
        pytest.skip("network namespaces need root, and the programs unshare, nsenter and ip")
    cluster = Cluster(tmp_path, wait_until)
    yield cluster
    cluster.close()


def test_a_study_with_islands_outlives_a_node(cluster, write, make, command, tmp_path, wait_until, untimed):
    write("sim", "#!/bin/sh\ncat mesh.dat", executable=True)
    write("mesh.dat", "0.5")
    write(".gitignore", "sim\nmesh.dat")
    write(
        "model.py",
        """
        import subprocess, time
        import numpy as np

        CENTRE = float(subprocess.run(["./sim"], capture_output=True, check=True).stdout)

        def cost(x):
            time.sleep(0.0005)
            return np.square(x - CENTRE).sum() + 1e-9 * np.random.normal()
        """,
    )
    write("items.txt", "3 5\n4 3\n3 2\n5 4\n")
    text = """
        repeats: REPEATS
        budget: {evaluations: 300}
        problems:
          - {objective: "model.py:cost", bounds: [[-5, 5], [-5, 5]]}
          - {kind: knapsack, file: items.txt}
        variants: {plain: {}, islands: {islands: {count: 3, interval: 1}}}
    """
    folder = tmp_path / "results" / "study"

    def start(repeats):
        write("study.yaml", text.replace("REPEATS", str(repeats)))
        return command.start(
            "run", "study.yaml", "--address", "10.7.0.1:6379", prefix=cluster.on_head, env=cluster.env
        )

    def nodes(variant):
        assert driver.poll() is None, driver.communicate()
        if not (folder / "journal.jsonl").exists() or not (folder / "journal.jsonl").stat().st_size:
            return 0
        record = Record.read(folder)
        runs = [run for run in record.runs if run.variant == variant]
        return len({node for entry in record.details(runs) for node in entry["nodes"]})

    cluster.start_head()
    cluster.start_worker(2)
    driver = start(10_000)
    wait_until(lambda: nodes("plain") == 2)
    cluster.start_worker(3)
    wait_until(lambda: nodes("plain") == nodes("islands") == 3)
    cluster.kill(2)

    # The runs that were on the dead node are among these first ones.
    repeats = max(run.repeat for run in Record.read(folder).runs) + 5
    wait_until(
        lambda: (
            nodes("plain") and sum(run.repeat <= repeats for run in Record.read(folder).runs) == 4 * repeats
        )
    )
    driver.terminate()
    assert driver.wait() == 130
    assert start(repeats).wait() == 0
    assert untimed(folder) == untimed(make("study.yaml", "undisturbed").folder)

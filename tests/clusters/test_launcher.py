import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
LIBRARIES = Path(np.__file__).parents[1]
STUDY = """
    repeats: 3
    budget: {evaluations: 1200}
    settings: {preset: paper-2021}
    problems: [{objective: "model.py:cost", bounds: [[-5, 5], [-5, 5]]}]
    islands: {count: 6, every: 25}
"""


def prepare(node, key):
    """Start sshd, and lend the node this environment's libraries, since it can reach no index."""
    environment = node.home / "hinosf-venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    (next(environment.glob("lib/*/site-packages")) / "borrowed.pth").write_text(str(LIBRARIES))
    for name, module in (("pip", "pip"), ("ray", "ray.scripts.scripts")):
        (program := environment / "bin" / name).write_text(
            f'#!/bin/sh\nexec ~/hinosf-venv/bin/python -m {module} "$@"\n'
        )
        program.chmod(0o755)
    (node.home / ".ssh").mkdir()
    (node.home / ".ssh/authorized_keys").write_text(key)
    (node.tmp / "sshd.conf").write_text("StrictModes no\nSetEnv PIP_NO_INDEX=1 PIP_NO_BUILD_ISOLATION=0\n")
    node.run("mkdir /run/sshd; ssh-keygen -q -t ed25519 -N '' -f /tmp/host-key")
    node.serve("$(which sshd) -D -e -f /tmp/sshd.conf -h /tmp/host-key")


def check_out(home, nodes):
    """A copy of the repository, whose cluster.yaml names the nodes and has no `ray stop`."""
    for package in ("hinosf", "studies", "tracking"):
        shutil.copytree(ROOT / package, home / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "constraints.txt"):
        shutil.copy(ROOT / name, home)
    text = (ROOT / "cluster.yaml").read_text().replace("  - ray stop\n", "").replace("ubuntu", "root")
    for number, node in enumerate(nodes, 10):
        text = text.replace(f"192.0.2.{number}", node.address)
    assert "ray stop" not in text and "192.0.2" not in text
    (home / "cluster.yaml").write_text(text)
    (home / "dist").mkdir()
    (stale := home / "dist/hinosf-0.0.1-py3-none-any.whl").write_text("an older wheel")
    os.utime(stale, (0, 0))


def test_the_manual_leads_from_ray_up_to_the_results(
    machines, manual, recorded, write, make, tmp_path, wait_until, untimed
):
    laptop, *nodes = machines(4, ("sshd", "ssh", "rsync", "tmux"))
    laptop.env |= {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}  # For pip, 0 turns the isolation off.
    laptop.run("mkdir .ssh; ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519")
    for node in nodes:
        prepare(node, (laptop.home / ".ssh/id_ed25519.pub").read_text())
    check_out(repository := laptop.home / "repository", nodes)
    write("my-study/model.py", "import time\ndef cost(x): return time.sleep(0.002) or x @ x")
    write("my-study/study.yaml", STUDY)
    shutil.copytree(tmp_path / "my-study", repository / "my-study")

    def follow(line):
        return laptop.run(f"cd repository; {line}")

    wheel, up, send, run, status, fetch, down = manual("With Ray's launcher").splitlines()
    assert down.startswith("ray down")  # The nodes are switched off instead.
    for line in (wheel, up, send):
        follow(line)
    # This study is too short to be joined later.
    wait_until(lambda: all("raylet" in node.programs() for node in nodes), 600)
    follow(run)
    wait_until(lambda: (nodes[0].home / "my-study/results/study/report.html").exists(), 600)
    wait_until(lambda: "hinosf" not in nodes[0].programs())
    assert "Finished: 3 runs" in follow(status)
    follow(fetch)

    folder = repository / "results/study"
    assert max(len(entry["nodes"]) for entry in recorded(folder)) == 3
    assert untimed(folder) == untimed(make("my-study/study.yaml").folder)
    assert (folder / "report.html").exists() and (folder.parent / "mlflow.db").exists()

"""The package as a stranger gets it, outside the checkout.

Each environment is new, but borrows the dependencies of this one, since the tests have no network.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """The working tree's package files, committed to a repository of their own."""
    folder = tmp_path / "repository"
    for package in ("hinosf", "studies", "tracking"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "The package"]):
        run("git", *words, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_a_study_beside_namesakes(source, repository, tmp_path):
    environment, work = tmp_path / "environment", tmp_path / "my wörk"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    (packages,) = environment.glob("lib/*/site-packages")
    wanted = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository)
        (wanted,) = tmp_path.glob("hinosf-*.whl")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(environment / "bin/python", "-m", "pip", "install", "--quiet", "--ignore-installed", *OFFLINE, wanted)
    assert {path.relative_to(packages) for path in packages.glob("studies/**/*.[yh][at]ml")} == {
        path.relative_to(ROOT) for path in ROOT.glob("studies/**/*.[yh][at]ml")
    }
    if source == "wheel":
        # Read-only even for root: a file stands where each folder of caches would go.
        for folder in [path for path in packages.rglob("*") if path.is_dir() and path.name != "__pycache__"]:
            shutil.rmtree(folder / "__pycache__", ignore_errors=True)
            (folder / "__pycache__").touch()
        run("chmod", "-R", "a-w", packages)

    (work / "studies").mkdir(parents=True)
    (work / "studies/__init__.py").write_text("raise SystemExit('this is not the package')")
    (work / "tracking.py").write_text("OFFSET = 7")
    (work / "model.py").write_text("import tracking\ndef cost(x): return tracking.OFFSET + x @ x")
    (work / "étude.yaml").write_text(
        "budget: {evaluations: 2000}\n"
        "settings: {preset: paper-2021, generator: mersenne-twister, local_search: none}\n"
        "problems: [{objective: 'model.py:cost', bounds: [[0, 1]], integrality: true}]"
    )
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("RAY_AUTH", "MLFLOW_TRACKING"))
    }
    try:
        printed = run(
            environment / "bin/hinosf",
            "run",
            "étude.yaml",
            *(() if source == "wheel" else ("--workers", 0, "--tracking-uri", "none")),
            cwd=work,
            env=variables | {"XDG_CACHE_HOME": str(tmp_path / "cache")},
        )
    finally:
        run("chmod", "-R", "u+w", packages)
    assert "cost: 7," in printed and ("The runs are in MLflow" in printed) == (source == "wheel")
    assert (work / "results/étude/report.html").exists()
    assert bool(list(packages.rglob("*.nbi"))) == (source == "git")

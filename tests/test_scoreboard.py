"""The scoreboard tells a loss from noise, and the manual shows its record."""

import json
import runpy
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SCOREBOARD = runpy.run_path(str(ROOT / "benchmarks/scoreboard.py"))


def test_the_manual_has_the_recorded_figures():
    table = SCOREBOARD["table"](json.loads(SCOREBOARD["RECORD"].read_text()))
    assert f"<!-- scoreboard -->\n{table}\n" in (ROOT / "docs/benchmarks.md").read_text()


def test_a_loss_fails_and_noise_seldom_does():
    rng, is_worse = np.random.default_rng(1), SCOREBOARD["is_worse"]
    recorded = rng.random(72)
    reruns = recorded + rng.normal(0, 0.1, (200, 72))
    assert sum(is_worse(it.tolist(), recorded.tolist()) for it in reruns) <= 5
    assert sum(is_worse((it - 0.06).tolist(), recorded.tolist()) for it in reruns) >= 190

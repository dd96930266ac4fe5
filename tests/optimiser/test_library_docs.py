import re
import runpy
import sys
import types
from pathlib import Path

import pytest

import hinosf
from hinosf._portfolio.registry import STRATEGIES
from hinosf.problems._kinds import KINDS, Kind

ROOT = Path(__file__).resolve().parents[2]
PRINTED = {
    "constrained_beam.py": "width 38.3 mm, height 153.3 mm",  # height = 4 width, at the full stress
    "even_split.py": "imbalance 0",
    "gear_teeth.py": "error 0.000000",
    "job_order.py": "order [3 1 6 4 0 7 5 2], 120 hours",  # shortest first
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples/library").glob("*.py")), ids=lambda path: path.name)
def test_the_example_finds_its_known_optimum(path, capsys):
    runpy.run_path(str(path))
    assert PRINTED[path.name] in capsys.readouterr().out


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/objectives.md"])
def test_the_manuals_code_runs(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert names["result"].success


def added_file(start, name, monkeypatch):
    """A module made of the architecture page's example."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
    exec(next(block for block in blocks if start in block), vars(module))
    return module


def test_a_search_is_added_with_one_file_and_one_line(monkeypatch):
    added = added_file("class Compass", "hinosf._portfolio.compass", monkeypatch)
    monkeypatch.setitem(STRATEGIES, added.Compasses, lambda it: it.is_ample_noiseless_box and it.real)
    alone = dict.fromkeys(("immune", "quasi_newton", "covariance", "scan"), False)
    for parallel in (1, 4):
        result = hinosf.minimize(
            lambda x: abs(x - 1).sum(),
            [(-4, 7)] * 3,
            max_evaluations=1000,
            seed=1,
            parallel=parallel,
            **alone,
        )
        assert result.fun < 1e-6 and result.shares["compass"] > 0.5


def test_a_kind_is_added_with_one_file_and_one_line(monkeypatch, write):
    added_file("class Split", "hinosf.problems._kinds.split", monkeypatch)
    monkeypatch.setitem(KINDS, "split", Kind("two heaps of equal weight", "split:read"))
    problem = hinosf.problems.load("split", write("stones.txt", "8 7 6\n5 4"))
    assert hinosf.solve(problem, max_evaluations=200, seed=1).fun == 0
    with pytest.raises(hinosf.InputError, match=r"stones.txt:2: weights cannot be negative"):
        hinosf.problems.load("split", write("stones.txt", "8\n-7"))

import re
import runpy
from pathlib import Path

import pytest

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


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_manuals_code_runs(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert names["result"].success

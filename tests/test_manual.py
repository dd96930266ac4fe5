import re
import shlex
import shutil
from pathlib import Path

import pytest

from hinosf.internal import OPERATORS, PRESETS, Settings
from hinosf.spaces import Binary, Permutation, as_space
from studies._file.reader import read_study

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


def test_the_readme_leads_from_a_function_to_a_verdict(write, command, tmp_path):
    write("model.py", blocks("python")[0])
    write("study.yaml", blocks("yaml")[0])
    shutil.copytree(ROOT / "examples/kinds", tmp_path / "examples/kinds")
    lines = [*blocks("sh")[1].splitlines(), *re.findall(r"`(hinosf solve [^`]*)`", README)]
    commands = [shlex.split(line, comments=True)[1:] for line in lines]
    assert [words[0] for words in commands] == ["check", "run", "ui", "solve"]
    for words in commands:
        if words[0] != "ui":  # It has a test of its own, in a browser.
            done = command(*words)
            assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
            assert words[0] != "run" or "preset=default is the best" in done.stdout
    assert {"report.html", "runs.csv"} <= {path.name for path in (tmp_path / "results/mine").iterdir()}


@pytest.mark.parametrize("name", ["compare", "demo", "islands"])
def test_the_examples_are_studies(name):
    assert read_study(ROOT / f"examples/{name}.yaml").all_problems


def test_the_page_of_settings_has_every_preset_value_and_operator():
    page = (ROOT / "docs/settings.md").read_text().partition("## The presets")[2]
    spaces = as_space([(0, 1)]), Binary(2), Permutation(2)
    for name in Settings.model_fields:
        cells, cell = re.search(rf"^\| `{name}` \|.*", page, re.MULTILINE)[0].split("|")[3:6], ""
        for preset, written in zip(PRESETS, cells, strict=True):
            cell = written.strip() or cell
            values = [
                str(getattr(Settings.resolve({"preset": preset}, space), name)).lower().removesuffix(".0")
                for space in spaces
            ]
            assert cell.split(" / ") in (values, list(set(values))), (name, preset)
    assert [name for table in OPERATORS.values() for name in table if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert heading in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]

import itertools
import json
import shutil

import pytest

from studies._record.record import Record


def entries(outcomes, name, target, optimum, maximize, settings, dimensions):
    budget = {"evaluations": 1000, "generations": None, "seconds": None, "target": target}
    shared = {
        "definition": {"function": "sphere", "dim": 2},
        "variables": "real",
        "maximize": maximize,
        "optimum": optimum,
        "budget": budget,
    }
    variants = list(next(iter(outcomes.values())))
    yield {
        "type": "study", "format": 1, "id": "0", "name": name, "description": name, "seed": 1,
        "mode": "compare" if len(variants) > 1 else "optimize", "precision": 1e-8, "tune": None,
        "repeats": 10**6, "text": f"name: {name}", "versions": {"hinosf": "0"},
        "problems": [
            {"label": label, "dimension": dimensions.get(label, 2), "inputs": {}, "holdout": False, **shared}
            for label in outcomes
        ],
        "variants": [{"label": label, "given": settings.get(label, {}), "inputs": {}} for label in variants],
    }  # fmt: skip
    for problem, group in outcomes.items():
        for variant, results in group.items():
            for repeat, result in enumerate(results, start=1):
                own = (
                    result
                    if isinstance(result, dict)
                    else {"best": None if result is None else float(result)}
                )
                spent = own.get("evaluations", 1000)
                feasible = own["best"] is not None and not own.get("violation")
                first = feasible and own["best"] + (-50 if maximize else 50)
                yield {
                    "type": "run", "problem": problem, "variant": variant, "repeat": repeat, "seed": repeat,
                    "phase": "main", "status": "failed" if result is None else "ok", "violation": 0.0,
                    "evaluations": spent, "generations": spent // 10, "seconds": spent / 1000,
                    "settings": settings.get(variant, {}), "description": name, "solution": None,
                    "history": [[1, first], [spent, own["best"]]] if feasible else [],
                    "failure": {"cause": name, "details": name, "input": None}, **own,
                }  # fmt: skip
    yield {"type": "end"}


@pytest.fixture
def recorded(tmp_path):
    """A study with given outcomes by problem and variant: a value, None for a failure, or a run's keys."""
    numbers = itertools.count()

    def recorded(
        outcomes, name="study", target=None, optimum=None, maximize=False, settings=None, dimensions=None
    ):
        folder = tmp_path / f"study-{next(numbers)}"
        folder.mkdir()
        lines = entries(outcomes, name, target, optimum, maximize, settings or {}, dimensions or {})
        (folder / "journal.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
        return Record.read(folder)

    return recorded


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a report, and waits for its charts. `page.events` has the dialogs, errors and requests."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.events = []
    page.on("dialog", page.events.append)
    page.on("pageerror", page.events.append)
    page.on("request", lambda request: request.url.startswith("data:") or page.events.append(request.url))

    def visit(path):
        page.goto(path.as_uri())
        page.locator(".chart:not(.drawn)").first.wait_for(state="detached")
        return page

    yield visit
    page.close()

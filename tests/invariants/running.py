"""Runs a generated study through the public interface, and gathers what a user would see."""

import contextlib
import functools
import io
import json
import os
import pickle
import random
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import known_model
import pandas as pd
from generator import LIBRARY, PRESETS, TUNINGS

import hinosf
import studies

HERE = Path(__file__).parent
START, KNOWN, TARGET, INSTANCES, HELD_OUT = 0.62, 0.52, 1.12, [1, 2, 5], [3, 4]
TUNED_RUNS, FORBIDDEN = 30, (0.3, 0.36)


@dataclass
class Answer:
    """What one run states. Its values are losses without units."""

    variant: str
    repeat: int
    evaluations: int
    points: list[tuple[dict, list[float]]]
    """The answer, or each point of the front."""
    is_feasible: bool
    hypervolume: float | None = None


@dataclass
class Outcome:
    model: dict
    folder: Path
    said: str = ""
    answers: list[Answer] = field(default_factory=list)
    tuned: Any = None

    @property
    def calls(self):
        return [json.loads(line) for line in Path(self.model["calls"]).read_text().splitlines()]

    def table(self, name):
        return studies.load(self.folder, name)


def run(case, place, interrupt_at=None, workers=0):
    """Run or resume the case in a folder. An interruption comes with the call of that number."""
    (place / "study").mkdir(parents=True, exist_ok=True)
    outcome, text = Outcome(case.model(place / "calls.jsonl"), place / "out"), io.StringIO()
    (place / "calls.jsonl").touch()
    with (
        contextlib.chdir(place / "study"),
        contextlib.redirect_stdout(text),
        contextlib.redirect_stderr(text),
    ):
        if case.way in LIBRARY:
            _in_the_library(case, outcome, interrupt_at)
        else:
            tracking = f"sqlite:///{place}/mlflow.db" if case.tracked else "none"
            with mock.patch.dict(os.environ, {"INTERRUPT_AT": str(interrupt_at or "")}):
                options = {"out": outcome.folder, "workers": workers, "tracking_uri": tracking}
                (_tune if case.way == "tune" else _study)(case, outcome, options)
    outcome.said = text.getvalue()
    return outcome


def _space(case):
    def variable(keys):
        when = {"when": keys["when"]} if "when" in keys else {}
        if "low" in keys:
            kind = hinosf.Integer if keys.get("integer") else hinosf.Real
            return kind(keys["low"], keys["high"], log=keys.get("log", False), **when)
        if "value" in keys:
            return keys["value"]
        return hinosf.Ordinal(keys["levels"]) if "levels" in keys else hinosf.Categorical(keys["choices"])

    return {name: variable(keys) for name, keys in case.ranges.items()}


def _known(case, model):
    """Writes a table whose best feasible row is the point at `KNOWN`, and returns its name."""
    rows = []
    for point in map(case.point, (0.78, KNOWN)):
        found = known_model.truth(model, point)
        losses = [it + (point["a"] > case.point(0.7)["a"]) for it in found["losses"]]
        given = known_model.results(model, losses, found["load"])
        limited = {f"constraints.{name}": it for name, it in given.pop("constraints", {}).items()}
        rows.append(point | given | limited)
    pd.DataFrame(rows).to_csv("known.csv", index=False)
    return "known.csv"


def _objectives(case):
    return (
        {"objectives": dict.fromkeys("pq", "max" if case.maximize else "min")} if case.objectives > 1 else {}
    )


def _in_the_library(case, outcome, interrupt_at):
    model, keys = outcome.model, case.keys
    options = _objectives(case) | {
        name: keys[name] for name in ("parallel", "patience", "deterministic") if name in keys
    }
    options |= {"x0": case.point(START)} if "start" in keys else {}
    options |= {"known": _known(case, model)} if "known" in keys else {}
    options |= {"target": TARGET * model["factor"]} if "target" in keys else {}
    options |= {"max_evaluations": case.budget, "seed": case.seed, "preset": case.solver}
    options |= {"noisy": case.noise == "declared"} | _cases_and_relations(case)
    noise = random.Random(case.seed)

    def objective(**point):
        return known_model.observe(model, noise.random(), **point)

    if case.way == "minimize":
        result = hinosf.minimize(objective, _space(case), **options)
    else:
        optimizer = hinosf.Optimizer(_space(case), **options)
        while not optimizer.done:
            points = optimizer.ask()
            if interrupt_at and optimizer.nfev + len(points) >= interrupt_at:
                optimizer, interrupt_at = pickle.loads(pickle.dumps(optimizer)), None
            optimizer.tell([objective(**point) for point in points])
        result = optimizer.result()
    stated = (
        [(it.x, list(it.fun.values())) for it in result.front]
        if case.objectives > 1
        else [(result.x, [result.fun])]
    )
    points = [(x, [it / model["factor"] for it in values]) for x, values in stated if not pd.isna(values[0])]
    outcome.answers = [
        Answer("hinosf", 1, result.nfev, points, result.constr_violation == 0 and bool(points))
    ]


def _forbidden(case):
    low, high = (case.point(share)["a"] for share in FORBIDDEN)
    return [{"a": {"low": low, "high": high}}] * ("forbidden" in case.keys)


def _cases_and_relations(case):
    low, high = (case.point(share)["a"] for share in FORBIDDEN)
    keys = {"forbidden": f"{low!r} <= a <= {high!r}"} if "forbidden" in case.keys else {}
    return keys | ({"cases": {"level": case.levels}, "over_cases": case.over_cases} if case.cases else {})


def _tune(case, outcome, options):
    forbidden = [{"a": hinosf.Real(**it["a"])} for it in _forbidden(case)]
    outcome.tuned = studies.tune(
        functools.partial(known_model.target, outcome.model),
        _space(case),
        instances=INSTANCES,
        holdout=HELD_OUT * ("holdout" in case.keys),
        default=case.point(START),
        forbidden=forbidden,
        max_runs=case.budget,
        maximize=case.maximize,
        seed=case.seed,
        **options,
    )


def _settings(solver):
    return {"preset": solver} if solver in PRESETS else {"solver": solver}


def _problem(case, model):
    keys, size = case.keys, abs(model["factor"])
    problem = (
        {"name": "bowl", "variables": case.ranges}
        | _cases_and_relations(case)
        | (_objectives(case) or {"maximize": case.maximize})
    )
    if case.way == "program":
        words = [f"{name}={{{name}}}" for name in (*case.variables, "seed", *["level"] * bool(case.cases))]
        problem["command"] = [sys.executable, "-S", "model.py", *words]
    else:
        is_in_memory = case.way == "notebook"
        problem["objective"] = _closure(model) if is_in_memory else "model.py:objective"
    problem |= {name: keys[name] for name in ("parallel", "deterministic") if name in keys}
    problem |= {"noisy": True} if case.noise == "declared" else {}
    problem |= (
        {"limits": {"load": {"high": (1.9 if "tighter" in keys else 2) * size}}}
        if case.constraint == "limit"
        else {}
    )
    problem |= {"start": case.point(START)} if "start" in keys else {}
    problem |= {"known": _known(case, model)} if "known" in keys else {}
    problem |= {"keep": ["best", "failed"]} if "keep" in keys else {}
    problem |= {"evaluation_timeout": 600} if "evaluation_timeout" in keys else {}
    return problem | ({"reference": [4 * model["factor"]] * 2} if "reference" in keys else {})


def _closure(model):
    return lambda **point: known_model.observe(model, **point)


def _of_an_algorithm(case):
    study = {
        "algorithm": {"function": "model.py:algorithm", "maximize": case.maximize},
        "instances": INSTANCES,
    }
    if case.mode == "tune":
        tune = {"space": case.ranges, "max_runs": case.budget, "forbidden": _forbidden(case)}
        return study | {
            "settings": case.point(START),
            "tune": tune,
            "holdout": HELD_OUT * ("holdout" in case.keys),
        }
    if case.mode == "compare":
        return study | {
            "variants": {"near": case.point(0.3), "far": case.point(0.85)},
            "repeats": case.repeats,
        }
    return study | {"sweep": {"space": case.variables, "points": 12}, "repeats": case.repeats}


def _of_a_problem(case, model):
    study = {"problems": [_problem(case, model)], "budget": {"evaluations": case.budget}}
    study["budget"] |= {"patience": case.keys["patience"]} if "patience" in case.keys else {}
    study["budget"] |= {"target": TARGET * model["factor"]} if "target" in case.keys else {}
    if case.mode == "sweep":
        is_grid = case.design == "grid"
        study |= (
            {"budget": {}, "sweep": {"design": "grid", "levels": 4}}
            if is_grid
            else {"sweep": {"design": case.design}}
        )
        return study
    islands = {"islands": {"count": case.islands}} if case.islands else {}
    space = {"population": {"low": 4, "high": 12, "integer": True}}
    if case.mode == "tune":
        return (
            study
            | islands
            | {"settings": _settings(case.solver), "tune": {"space": space, "max_runs": TUNED_RUNS}}
        )
    if case.mode == "sweep-settings":
        return (
            study
            | islands
            | {"settings": _settings(case.solver), "sweep": {"space": space, "points": 4}, "repeats": 1}
        )
    variants = {"ours": _settings(case.solver) | islands}
    variants |= {"rival": _settings(case.rival)} if case.mode == "compare" else {}
    variants |= {"third": _settings(case.keys["third"])} if "third" in case.keys else {}
    return study | {"variants": variants, "repeats": case.repeats}


def _study(case, outcome, options):
    model = outcome.model
    ending = f'\nMODEL = {model!r}\nif __name__ == "__main__":\n    main()\n'
    Path("model.py").write_text((HERE / "known_model.py").read_text() + ending)
    shutil.copy(HERE / "own_solvers.py", ".")
    study = _of_an_algorithm(case) if case.way in TUNINGS else _of_a_problem(case, model)
    study |= {"name": "generated", "seed": case.seed}
    if case.way != "notebook":
        Path("study.yaml").write_text(json.dumps(study, indent=1))
    runs = studies.run(study if case.way == "notebook" else "study.yaml", **options)
    fronts = outcome.table("fronts") if case.objectives > 1 else None
    for row in () if case.way in TUNINGS else runs.to_dict("records"):
        if case.objectives > 1:
            own = fronts[(fronts.variant == row["variant"]) & (fronts.repeat == row["repeat"])]
            stated = [(it, [it["p"], it["q"]]) for it in own.to_dict("records")]
        else:
            stated = [({name: row[f"x.{name}"] for name in case.variables}, [row["best"]])]
        points = [
            (point_in(case, x), [it / model["factor"] for it in values])
            for x, values in stated
            if pd.notna(values[0])
        ]
        volume = row["best"] if case.objectives > 1 else None
        is_feasible = row["violation"] == 0 and bool(points)
        outcome.answers.append(
            Answer(row["variant"], row["repeat"], row["evaluations"], points, is_feasible, volume)
        )


def point_in(case, row):
    """The variables that a row of a table has."""
    return {name: row[name] for name in case.variables if name in row and pd.notna(row[name])}

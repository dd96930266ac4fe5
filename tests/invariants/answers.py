"""What must hold of any one study: its answers, its calls, its keys and its counts."""

import html
import json
import math
import re
from collections import Counter, defaultdict
from dataclasses import replace

import known_model
import pandas as pd
import pytest
from generator import LIBRARY, PRESETS, TUNINGS
from running import FORBIDDEN, KNOWN, START, TARGET, TUNED_RUNS, point_in

_LARGEST_BATCH = 120  # Of any solver here. A baseline finishes its batch before it ends.


def key_of(point):
    """A point as text, in which rounding errors and the type of a number do not show."""
    pairs = sorted((name, it) for name, it in point.items() if it is not None)
    return " ".join(f"{name}={it}" if isinstance(it, str) else f"{name}={it:.9g}" for name, it in pairs)


def _is_feasible(case, found):
    return found is not None and not (case.constraint and found["load"] > 1e-12)


def _ends_before_noise_shows(case):
    """Undeclared noise takes a round to search, one to repeat a point and one to measure afresh."""
    each, width = case.budget // (case.islands or 1), case.keys.get("parallel", 1)
    return case.noise == "undeclared" and each < 3 * width


def complete_calls(case, outcome):
    """The calls of the points that were run on every case."""
    levels = defaultdict(set)
    for call in (calls := outcome.calls):
        levels[json.dumps(call["point"], sort_keys=True)].add(call["level"])
    return [it for it in calls if len(levels[json.dumps(it["point"], sort_keys=True)]) >= case.cases]


def check_answers(case, outcome):
    """Each answer was evaluated, has its stated value, and meets its limit if it says so."""
    draws = {}
    for call in (calls := complete_calls(case, outcome)):
        draws.setdefault(key_of(call["point"]), []).append(call["losses"])
    for answer in outcome.answers:
        for point, losses in answer.points:
            assert key_of(point) in draws, "an answer was never evaluated in full"
            if (found := known_model.truth(outcome.model, point)) is None:
                assert case.fails == "penalty", "an answer is a point that fails"
                assert losses[0] == pytest.approx(1e10), "an answer does not have its stated value"
                continue
            if answer.is_feasible:
                assert _is_feasible(case, found), "an answer breaks its limit"
            if not case.noise:
                assert losses == pytest.approx(found["losses"], rel=1e-9), (
                    "an answer does not have its stated value"
                )
            elif case.mode != "sweep":
                assert losses == pytest.approx(found["losses"], abs=6 * known_model.NOISE), (
                    "an answer is far off"
                )
                is_lucky = losses == pytest.approx(draws[key_of(point)][0], rel=1e-12)
                assert not is_lucky or _ends_before_noise_shows(case), "an answer is a lucky draw"
        # A tuning's scale is fixed by its first runs, and a much worse front may lie outside it.
        if (
            answer.hypervolume is not None
            and case.mode != "tune"
            and any(losses[0] < 1e9 for _, losses in answer.points)
        ):
            assert answer.hypervolume > 0, "a feasible front has no hypervolume"
        values = [losses for _, losses in answer.points]
        dominated = [p for p in values for q in values if p != q and all(map(float.__le__, q, p))]
        assert not dominated, "a front has a dominated point"
    if outcome.answers and not case.noise and case.objectives == 1:
        found = (known_model.truth(outcome.model, call["point"]) for call in calls)
        best = min(
            (it["losses"][0] for it in found if _is_feasible(case, it) and it["load"] ** 2 > 1e-24),
            default=math.inf,
        )
        stated = min((it.points[0][1][0] for it in outcome.answers if it.is_feasible), default=math.inf)
        assert stated <= best * (1 + 1e-9), "a better point was evaluated than the answer"


def logs_everything(case):
    """Whether the manual promises a row for every evaluation."""
    is_supervised = case.way == "program" or case.keys.keys() & {"keep", "evaluation_timeout"}
    is_alone = case.mode in ("optimize", "sweep") and "third" not in case.keys
    return case.way not in (*LIBRARY, *TUNINGS) and bool(is_supervised or is_alone)


def check_calls(case, outcome, on_top=0):
    """The calls equal the stated count, lie inside the budget, and are logged where that is promised."""
    calls = outcome.calls
    if case.way in TUNINGS:
        runs = outcome.table("runs")
        stated = len(runs) + sum(map(int, re.findall(r"(\d+) further runs? served", outcome.said)))
        assert stated <= len(calls) <= stated + on_top, "the calls are not the stated count"
        assert case.mode != "tune" or stated <= case.budget, "the calls exceed the budget"
        return
    stated = sum(it.evaluations for it in outcome.answers)
    assert stated <= len(calls) <= stated + on_top, "the calls are not the stated count"
    if not (case.mode == "sweep" and case.design == "grid"):
        assert max(it.evaluations for it in outcome.answers) <= case.budget, "the calls exceed the budget"
        counts_itself = "Sampler" in case.solver and "forbidden" in case.keys  # It takes those for calls.
        if not (case.keys.keys() & {"patience", "target", "deterministic"} or counts_itself):
            spent = {it.evaluations for it in outcome.answers if it.points}
            # What is left of each population's budget must not be enough for a whole point.
            least = case.budget - max(case.cases - 1, 0) * (case.islands or 1)
            assert min(spent, default=least) >= least, "the budget was not spent"
    if case.mode == "tune":
        assert len(outcome.answers) <= TUNED_RUNS, "the runs exceed max_runs"
    if logs_everything(case):
        rows = outcome.table("evaluations").to_dict("records")
        assert len(rows) == stated, "an evaluation is not logged"
        extra = Counter(key_of(point_in(case, it)) for it in rows) - Counter(
            key_of(it["point"]) for it in calls
        )
        assert not extra, "a logged point was not evaluated"


def check_keys(case, outcome):
    """Each key that was not refused has had its effect."""
    calls, model, keys = outcome.calls, outcome.model, case.keys
    for point in (call["point"] for call in calls):
        for name, variable in case.variables.items():
            is_present = "when" not in variable or point["b"] in variable["when"]["b"]
            assert (point.get(name) is not None) == is_present, "a condition was ignored"
            if "value" in variable:
                assert point[name] == variable["value"], "a fixed variable has moved"
            elif is_present:
                assert -1e-12 <= known_model.place(variable, point[name]) <= 1 + 1e-12, (
                    "a point is out of bounds"
                )
                assert not variable.get("integer") or isinstance(point[name], int), "an integer is not whole"
    counts, runs = Counter(key_of(call["point"]) for call in calls), len(outcome.answers)
    if "start" in keys:
        assert counts[key_of(case.point(START))] >= runs, "start was ignored"
    if "known" in keys and not ("start" in keys and "target" in keys):
        assert counts[key_of(case.point(KNOWN))] >= runs, "known was ignored"
    if "forbidden" in keys and (case.mode == "tune" or case.way not in TUNINGS):
        places = (known_model.place(case.variables["a"], call["point"]["a"]) for call in calls)
        assert not any(FORBIDDEN[0] < it < FORBIDDEN[1] for it in places), "forbidden was ignored"
    if "keep" in keys and case.mode != "tune":
        _check_kept(case, outcome)
    if runs != 1 or case.islands or case.noise or case.cases or "raised" in keys:
        return
    if "deterministic" in keys and case.solver in PRESETS:
        exact = Counter(json.dumps(call["point"], sort_keys=True) for call in calls)
        assert max(exact.values()) == 1, "deterministic was ignored"
    found = [known_model.truth(model, call["point"]) for call in calls]
    slack = _LARGEST_BATCH if case.solver != "default" else 30
    if "target" in keys:
        reached = [i for i, it in enumerate(found) if _is_feasible(case, it) and it["losses"][0] < TARGET]
        assert not reached or len(calls) <= reached[0] + slack, "target was ignored"
    if "patience" in keys:
        assert len(calls) - _last_gain(case, found) <= keys["patience"] + slack, "patience was ignored"


def _last_gain(case, found):
    kept, last = [], 0
    for i, it in enumerate(found):
        rank = it and [max(it["load"], 0) * bool(case.constraint), *it["losses"]]
        if rank and not any(all(map(lambda p, q: p <= q, other, rank)) for other in kept):
            kept, last = [*kept, rank], i
    return last


def _check_kept(case, outcome):
    for answer in (it for it in outcome.answers if it.points):
        path = outcome.folder / "kept/bowl" / f"{answer.variant}-{answer.repeat}/best/evaluation.json"
        if case.cases:
            kept = [json.loads(it.read_text()) for it in path.parent.glob("*/evaluation.json")]
            assert [key_of(it["x"]) for it in kept] == [key_of(answer.points[0][0])] * case.cases, (
                "a case's folder is not the answer's"
            )
            continue
        assert path.exists(), "keep was ignored"
        kept, (point, losses) = json.loads(path.read_text()), answer.points[0]
        if case.noise and case.mode != "sweep":
            assert key_of(kept["x"]) == key_of(point), "the kept folder is not the answer's"
        else:
            assert kept["value"] / outcome.model["factor"] == pytest.approx(losses[0]), (
                "the kept folder is not the best"
            )


def check_tuning(case, outcome):
    """The recommended settings were run, and are no worse than the start if that is said to be proved."""
    if (tuned := outcome.tuned) is None:
        return
    assert key_of(tuned.settings) in {key_of(it["point"]) for it in outcome.calls}, (
        "the settings were never run"
    )
    assert len(tuned.runs) == len(outcome.table("runs")), "the result's runs are not the folder's"
    chosen, start = (known_model.truth(outcome.model, it) for it in (tuned.settings, case.point(START)))
    assert chosen is not None, "the recommended settings crash"
    assert _is_feasible(case, chosen), "the recommended settings break a limit"
    if not case.noise:
        assert chosen["losses"] <= start["losses"], "the recommended settings are worse than the start"


def check_changed_question(case, outcome, paid):
    """After `paid` calls under another question: answers and new calls fit this one, in one budget."""

    def fits(point):
        place = known_model.place(case.variables["a"], point["a"])
        is_forbidden = "forbidden" in case.keys and FORBIDDEN[0] < place < FORBIDDEN[1]
        return not is_forbidden and place >= 0.5 * ("narrower" in case.keys) - 1e-12

    def loss(point):
        found, room = known_model.truth(outcome.model, point), 0.1 * ("tighter" in case.keys)
        is_met = found and not (case.constraint and found["load"] + room > 1e-12)
        return found["losses"][0] if is_met and fits(point) else math.inf

    assert all(fits(it["point"]) for it in outcome.calls[paid:]), "a new call does not fit the question"
    if case.way in TUNINGS:
        assert len(outcome.calls) <= case.budget, "the calls exceed the budget"
        assert outcome.tuned is None or loss(outcome.tuned.settings) < math.inf, "the settings do not fit"
        return
    stated, calls = sum(it.evaluations for it in outcome.answers), complete_calls(case, outcome)
    assert stated <= len(outcome.calls) <= stated + (case.mode == "sweep"), (
        "the calls are not the stated count"
    )
    assert len(outcome.table("evaluations")) == stated, "an evaluation is not logged"
    if not (case.mode == "sweep" and case.design == "grid"):
        assert max(it.evaluations for it in outcome.answers) <= case.budget, "the calls exceed the budget"
    answers = [
        point for it in outcome.answers if it.is_feasible for point, losses in it.points if losses[0] < 1e9
    ]
    assert all(loss(it) < math.inf for it in answers), "an answer does not fit the question"
    assert {*map(key_of, answers)} <= {key_of(it["point"]) for it in calls}, (
        "an answer was never evaluated in full"
    )
    if not case.noise and case.objectives == 1:
        best = min(
            (loss(it["point"]) for it in calls if _is_clear_of_the_limit(case, outcome, it)), default=math.inf
        )
        assert min(map(loss, answers), default=math.inf) <= best * (1 + 1e-9), (
            "a better point fits the question"
        )


def _is_clear_of_the_limit(case, outcome, call):
    """Rounding decides whether a point on the limit meets it."""
    found = known_model.truth(outcome.model, call["point"])
    return found and abs(found["load"] + 0.1 * ("tighter" in case.keys)) > 1e-12


def sentences(outcome):
    """All that the conclusion and the report say, as plain text."""
    page = re.sub(r"(?s)<(script|style|svg)\b.*?</\1>", "", (outcome.folder / "report.html").read_text())
    return f"{outcome.said}\n{html.unescape(re.sub(r'<[^>]+>', ' ', page))}"


def check_counts(case, outcome, calls_are_exact=True):
    """Each count in the conclusion and the report is that of the tables."""
    if case.way in LIBRARY:
        return
    text, runs = sentences(outcome), outcome.table("runs")

    def stated(pattern):
        return {int(it.replace(",", "")) for it in re.findall(pattern, text)}

    assert stated(r"([\d,]+) of [\d,]+ runs failed") <= {sum(runs.status != "ok")}, (
        "a count of failed runs is wrong"
    )
    assert stated(r"of ([\d,]+) runs failed") <= {len(runs)}, "a count of runs is wrong"
    assert stated(r"(?:the best of|chosen from) ([\d,]+) runs") <= {len(runs)}, "a count of runs is wrong"
    assert stated(r", after ([\d,]+) evaluations") <= set(runs.evaluations), "a count of evaluations is wrong"
    assert stated(r"[Tt]he (\d+) trials") <= {len(outcome.table("trials"))}, "a count of trials is wrong"
    fresh = sum((runs.phase == "validation") & (runs.variant == "trial-0"))
    assert max(stated(r"In ([\d,]+) runs? on"), default=0) <= fresh, "a count of fresh runs is wrong"
    if case.objectives > 1 and len(fronts := outcome.table("fronts")):
        losses = {tuple(it) for it in (fronts[["p", "q"]] * case.sign).to_numpy().tolist()}
        joint = [p for p in losses if not any(p != q and all(map(float.__le__, q, p)) for q in losses)]
        for count in stated(
            r"front of bowl has ([\d,]+) point"
        ):  # Values that differ by rounding count once.
            assert len({tuple(f"{it:.9g}" for it in p) for p in joint}) - 2 <= count <= len(joint), (
                "a front's size is wrong"
            )
    if case.fails == "raise" and case.way not in TUNINGS and calls_are_exact and all(runs.status == "ok"):
        failed = [it["point"]["a"] for it in outcome.calls if it["losses"] is None]
        causes = Counter(known_model.place(case.variables["a"], it) > 0.9 for it in failed)
        assert stated(r"([\d,]+) evaluations? failed and ranked") == {len(failed)} - {0}, (
            "a count of failures is wrong"
        )
        if len(causes) > 1:
            assert stated(r"([\d,]+) evaluations? failed like") == set(causes.values()), (
                "a cause of failures is hidden"
            )
    written = pd.read_csv(outcome.folder / "runs.csv")
    assert list(written.best.fillna(0)) == pytest.approx(list(runs.best.fillna(0)), rel=1e-12), (
        "runs.csv is stale"
    )


def check_mlflow(case, outcome):
    """MLflow has each run of the table once, with its value and its evaluations."""
    import mlflow

    client = mlflow.MlflowClient(f"sqlite:///{outcome.folder.parent}/mlflow.db")
    found = client.search_runs([it.experiment_id for it in client.search_experiments()], max_results=5000)
    logged = [it for it in found if "hinosf.evaluation" in it.data.tags]
    shown = [it.data for it in found if "repeat" in it.data.params and it not in logged]
    runs = outcome.table("runs").set_index(["problem", "variant", "repeat"])
    assert len(shown) == len(runs), "MLflow has another number of runs"
    for data in shown:
        row = runs.loc[data.params["problem"], data.params["variant"], int(data.params["repeat"])]
        assert data.metrics["evaluations"] == row.evaluations, "MLflow has another count of evaluations"
        if row.violation == 0 and pd.notna(row.best):
            assert data.metrics["best"] == pytest.approx(row.best, rel=1e-12), "MLflow has another value"
    if logs_everything(case) and case.mode != "tune":
        assert len(logged) == len(outcome.table("evaluations")), "MLflow has another number of evaluations"


def check(case, outcome, on_top=0):
    """Every invariant of one study. `on_top` allows for interrupted calls, and checks of the objective."""
    check_answers(case, outcome)
    check_calls(case, outcome, on_top)
    check_keys(case if not on_top else replace(case, keys=case.keys | {"raised": True}), outcome)
    check_tuning(case, outcome)
    check_counts(case, outcome, not on_top)
    if case.tracked:
        check_mlflow(case, outcome)

"""The rules for answers, over generated studies. `INVARIANT_SEEDS=FIRST:COUNT` chooses which are drawn."""

import os
import random
import re
import shutil
from contextlib import suppress
from dataclasses import replace

import known_model
import pytest
from answers import check, check_changed_question, logs_everything
from generator import BASELINES, FRONT_BASELINES, LIBRARY, TUNINGS, draw
from rare_cases import RARE
from running import run

from hinosf import InputError

FIRST, COUNT = map(int, os.environ.get("INVARIANT_SEEDS", "0:10").split(":"))
_CONFIRMING_SEEDS = 7  # Other units may send a search along another path, but not always along a worse one.


def results(case, outcome, variants=None):
    """What a study found, in a form that can be compared."""
    if case.way in TUNINGS or case.mode == "tune":
        runs = outcome.table("runs")
        size = (
            1
            if case.objectives > 1 and "reference" not in case.keys
            else outcome.model["factor"] ** case.objectives
        )
        return [(it.problem, it.variant, it.repeat, f"{it.best / size:.9g}") for it in runs.itertuples()]
    return [
        (
            it.variant,
            it.repeat,
            it.evaluations,
            sorted([f"{v:.9g}" for v in losses] for _, losses in it.points),
        )
        for it in outcome.answers
        if variants is None or it.variant in variants
    ]


def verdict(case, outcome):
    """The conclusion of a comparison, a tuning or a sweep, without its figures."""
    if case.mode == "optimize":
        return ""
    lines = outcome.said.partition("Results are in")[0].splitlines()
    said = [it for it in lines if re.match(r"Use |Keep |No |\S+ (is|beat|rank)|The \w+ depends", it)]
    return re.sub(r"-?\d[\d.,e+-]*", "#", said[0].partition(". ")[0]) if said else ""


def regret(case, outcome):
    """The mean over the runs of the true loss of the answer, or of a front's best compromise."""
    points = [[point for point, _ in it.points] * it.is_feasible for it in outcome.answers]
    points = [[outcome.tuned.settings]] if outcome.tuned else points
    found = [[known_model.truth(outcome.model, it) for it in own] for own in points]
    best = [min((sum(it["losses"]) / case.objectives - 1 for it in own if it), default=1.0) for own in found]
    return sum(best) / len(best) if best else 0.0


def in_other_units(case, outcome, place, **units):
    other = run(scaled := replace(case, tracked=False, **units), place / "other")
    check(scaled, other)
    if results(case, other) == results(case, outcome):
        assert verdict(case, other) == verdict(case, outcome), "other units changed the verdict"
        return
    for extra in range(1, _CONFIRMING_SEEDS + 2):
        losses = sorted([regret(case, outcome), regret(case, other)])
        is_worse = regret(case, other) > regret(case, outcome)
        if not (is_worse and losses[1] > losses[0] + 0.005):
            return
        twins = (replace(it, seed=it.seed + 10**6 * extra, tracked=False) for it in (case, scaled))
        outcome, other = (run(it, place / f"{extra}-{i}") for i, it in enumerate(twins))
    pytest.fail("other units made the answer worse on every seed")


def with_the_opposite_sign(case, outcome, place):
    if case.way in LIBRARY and case.objectives == 1:  # `minimize` maximises only among several objectives.
        return in_other_units(case, outcome, place, factor=1000.0)
    other = run(opposite := replace(case, maximize=not case.maximize, tracked=False), place / "other")
    check(opposite, other)
    assert results(case, other) == results(case, outcome), "the opposite sign changed a result"
    assert verdict(case, other) == verdict(case, outcome), "the opposite sign changed the verdict"


def beside_another_variant(case, outcome, place):
    third = random.Random(case.seed).choice(FRONT_BASELINES if case.objectives > 1 else BASELINES[:-1])
    # Half of the time it is added to the finished folder.
    folder = place / ("first" if case.seed % 2 else "other")
    other = run(
        wider := replace(case, keys=case.keys | {"third": third}, tracked=case.tracked and case.seed % 2),
        folder,
    )
    check(wider, other)
    assert results(case, other, ("ours", "rival")) == results(case, outcome), "another variant changed a run"


def after_an_interruption(case, outcome, place):
    at = random.Random(case.seed).randint(1, len(outcome.calls))
    if case.way in LIBRARY:
        other = run(case, place / "other", at)
    else:
        with pytest.raises(KeyboardInterrupt):
            run(case, place / "other", at)
        other = run(case, place / "other")
    check(case, other, _lost_calls(case, at))
    assert results(case, other) == results(case, outcome), "a resume changed a result"
    assert verdict(case, other) == verdict(case, outcome), "a resume changed the verdict"


def with_a_higher_budget(case, outcome, place, on_top=0):
    rng = random.Random(case.seed + case.budget)
    higher = replace(
        case, budget=case.budget + rng.choice([1, 3, 20, 100]), keys=case.keys | {"raised": True}
    )
    paid, before, on_top = len(outcome.calls), regret(case, outcome), on_top + (case.mode == "sweep")
    try:
        if rng.random() < 0.3 and case.way not in TUNINGS:
            with suppress(KeyboardInterrupt):
                run(higher, place / "first", paid + (at := rng.randint(1, higher.budget - case.budget)))
            on_top += _lost_calls(case, at) + (case.mode == "sweep")
        other = run(higher, place / "first")
    except InputError as error:
        is_promised = logs_everything(case) and case.mode != "tune"
        assert not is_promised or "must be at least" in str(error), "a higher budget was refused"
        assert re.search("budget|max_runs", str(error)), "a refusal does not name its key"
        assert len(outcome.calls) == paid, "a refused study made calls"
        return
    check(higher, other, on_top)
    if not case.noise and case.objectives == 1 and case.way not in TUNINGS:
        assert regret(case, other) <= before + 1e-12, "a higher budget gave a worse answer"
    if rng.random() < 0.3:
        with_a_higher_budget(higher, other, place, on_top)


def with_another_question(case, outcome, place):
    rng, paid = random.Random(case.seed), len(outcome.calls)
    possible = [
        "narrower",
        "forbidden",
        *["tighter"] * (case.constraint == "limit"),
        *["reversed"] * bool(case.cases),
    ]
    changes = dict.fromkeys(
        rng.sample([it for it in possible if it not in case.keys], 1) + rng.sample(possible, 1), True
    )
    more = rng.choice([0, 0, 3, 20, 100]) * max(case.cases, 1)
    other = run(
        changed := replace(case, budget=case.budget + more, keys=case.keys | changes, tracked=False),
        place / "first",
    )
    check_changed_question(changed, other, paid)
    if not more and paid >= case.budget * case.repeats and case.design != "grid" and case.way not in TUNINGS:
        assert len(other.calls) == paid, "a spent budget made calls"


def _lost_calls(case, at):
    """The most that an interruption at that call may cost: the quick evaluations, or the one in flight."""
    is_supervised = case.way == "program" or case.keys.keys() & {"keep", "evaluation_timeout"}
    return 0 if case.way in LIBRARY else 1 if is_supervised and "Sampler" not in case.solver else at


def on_workers(case, outcome, place):
    other = run(case, place / "other", workers=2)
    check(case, other)
    assert results(case, other) == results(case, outcome), "workers changed a result"


@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
def test_a_generated_study_keeps_the_rules(seed, tmp_path, request):
    keeps_the_rules(draw(seed), tmp_path, request)


@pytest.mark.parametrize("name", RARE)
def test_a_rare_study_keeps_the_rules(name, tmp_path, request):
    keeps_the_rules(RARE[name], tmp_path, request)


def keeps_the_rules(case, tmp_path, request):
    print(case)
    outcome = run(case, tmp_path / "first")
    check(case, outcome)
    unit = 2.0 ** random.Random(case.seed).choice([-40, -30, 30])  # A power of two adds no rounding error.
    match case.relation:
        case "units":
            in_other_units(case, outcome, tmp_path, factor=unit)
        case "lengths":
            in_other_units(case, outcome, tmp_path, length=unit)
        case "workers":
            request.getfixturevalue("ray_session")
            on_workers(case, outcome, tmp_path)
        case relation:
            relations = {"sign": with_the_opposite_sign, "neighbour": beside_another_variant}
            relations |= {
                "resume": after_an_interruption,
                "raise": with_a_higher_budget,
                "question": with_another_question,
            }
            relations[relation](case, outcome, tmp_path)
    shutil.rmtree(tmp_path)  # Each report has some megabytes.

"""A tuning's conclusion in words, and the rule that bars trials which break a limit or are unreliable."""

from collections.abc import Iterator

from studies._analysis.words import assignments, joined
from studies._record.entries import Contender, TuningEntry
from studies._record.failures import LOSSES
from studies._record.record import Record
from studies._support.console import counted
from studies._tuning.budget import runs_to_meet_each
from studies._tuning.gains import gain_in_words
from studies._tuning.limits import breaking_runs, breaks_a_limit, tightest

_PARTS = {"fresh": "fresh seeds", "holdout": "the held-out problems"}
_MOST_LIMITS = 3


def is_barred(row: Contender, start: Contender) -> bool:
    """Whether a variant of the validation broke a limit, or crashed or timed out more than the start."""
    return any(_excess_losses(row, start, _PARTS))


def _losses(row: Contender, start: Contender, parts: dict[str, str]) -> Iterator[tuple[int, int, str]]:
    """For each part and way of losing a run: both sides' counts, and words that state them."""
    for part, result in row.parts.items():
        for key, verb in LOSSES.items():
            own, theirs = getattr(result, key), getattr(start.parts[part], key)
            share = f"{own or 'none'} of {counted(result.runs, 'run')} on {parts[part]}"
            yield own, theirs, f"{verb} in {share}, and the starting settings in {theirs or 'none'}"


def _excess_losses(row: Contender, start: Contender, parts: dict[str, str]) -> Iterator[str]:
    for part, it in row.parts.items():
        if it.broken:
            yield f"{row.variant} broke a limit in {it.broken} of {counted(it.runs, 'run')} on {parts[part]}"
    yield from (f"{row.variant} {words}" for own, theirs, words in _losses(row, start, parts) if own > theirs)


def recommendation(record: Record) -> str:
    """A tuning's conclusion, with how many of its held-out problems that rests on."""
    tuning, tune = record.tuning, record.study.tune
    assert tuning is not None and tune is not None
    held_out = {label for label, problem in record.problems.items() if problem.holdout}
    sampled = held_out & {run.problem for run in record.runs if run.variant == tuning.start}
    sample = f"a sample of {len(sampled):,} of the {len(held_out):,} held-out problems"
    parts = _PARTS | ({"holdout": sample} if 0 < len(sampled) < len(held_out) else {})
    text = " ".join(filter(None, [*_sentences(record, tuning, parts), *_limits(record, tuning)]))
    if sample not in text:
        return text
    needed = runs_to_meet_each(len(held_out), len(record.study.variants) + tune.finalists)
    limit = f"set max_runs to {needed}" if needed > (tune.max_runs or 0) else "raise max_runs"
    return f"{text} To check the rest, {limit}."


def _sentences(record: Record, tuning: TuningEntry, parts: dict[str, str]) -> Iterator[str]:
    values, broken = assignments(tuning.changes, digits=4), _broken_in_words(record, tuning.start)
    if tuning.infeasible:
        yield f"No settings were found that keep every limit. The starting settings break {broken}."
    elif broken:
        yield f"Use {values} ({tuning.recommended}): the starting settings break {broken}."
    elif not tuning.validation:
        yield f"The search's best, not validated, is {tuning.recommended}: {values or 'the start'}."
    elif not tuning.changes:
        yield f"Keep the starting settings: {_why_kept(tuning, parts)}."
    else:
        start, own = tuning.validation[0], {it.variant: it for it in tuning.validation}[tuning.recommended]
        where = " and on ".join(parts[part] for part in start.parts)
        outcome = f"it beat the starting settings on {where}"
        if tuning.unproved:
            outcome = f"it was ahead of the starting settings on {where}, but in too few runs to prove a gain"
        yield f"Use {values} ({tuning.recommended}): {outcome}."
        yield gain_in_words(record, tuning)
        yield from (f"It {words}." for _, theirs, words in _losses(own, start, parts) if theirs)


def _on(record: Record, instance: str) -> str:
    return f" on instance {instance}" if len(record.problems) > 1 else ""


def _broken_in_words(record: Record, variant: str) -> str:
    """The first limits that a variant broke, each with the instance on which it did so most."""
    worst = tightest(record.details(breaking_runs(record, variant)))
    named = [f"{name}{_on(record, instance)}" for name, (excess, instance) in worst.items() if excess > 0]
    return joined(named[:_MOST_LIMITS]) if named else ""


def _limits(record: Record, tuning: TuningEntry) -> Iterator[str]:
    """On how many instances the recommended settings kept the limits, and which come nearest to binding."""
    runs = [run for run in record.runs if run.variant == tuning.recommended and run.feasible]
    worst = tightest(record.details(runs if record.of_algorithm else ()))
    broken = tightest(record.details(run for run in record.runs if breaks_a_limit(record, run)))
    if tuning.infeasible or not (worst or broken):
        return
    met, every = len({run.problem for run in runs}), len(record.problems)
    where = f", on {'all' if met == every else f'a sample of {met:,} of the'} {every:,} instances"
    yield f"These settings kept every limit in {counted(len(runs), 'run')}{where * (every > 1)}."
    # The limits that other trials broke are those that hold these settings back.
    holding = [name for name in worst if name in broken and broken[name][0] > 0]
    for name in (holding or list(worst))[:_MOST_LIMITS]:
        excess, instance = worst[name]
        slack = f"with a slack of {0.0 - excess:.3g}"
        yield f"The limit on {name} comes nearest to binding{_on(record, instance)}, {slack}."


def _why_kept(tuning: TuningEntry, parts: dict[str, str]) -> str:
    start, finalists = tuning.validation[0], [row for row in tuning.validation if row.role == "finalist"]
    if not finalists:
        return "no trial beat them in the search, so none was tested further"
    if not start.fresh:
        return f"{finalists[0].variant} led too late to be tested. Raise max_runs to test it"
    ahead = [row for row in finalists if row.fresh and row.fresh.better]
    if all(is_barred(row, start) for row in ahead or finalists):
        return next(_excess_losses((ahead or finalists)[0], start, parts))
    if ahead:
        return f"a lead on fresh seeds was not shown on {parts['holdout']}"
    return "no trial was shown to be better on fresh seeds"

"""A tuning's conclusion in words, and the rule that bars settings which are less reliable than the start."""

from collections.abc import Iterator

from studies._model.study import runs_to_meet_each
from studies._record.entries import Contender, TuningEntry
from studies._record.failures import LOSSES
from studies._record.record import Record
from studies._record.versions import is_of_another_tuner
from studies._support.console import counted
from studies._tuning.gains import gain_in_words

_PARTS = {"fresh": "fresh seeds", "holdout": "the held-out problems"}


def is_less_reliable(row: Contender, start: Contender) -> bool:
    """Whether a variant of the validation crashed or timed out more often than the start, in either part."""
    return any(_excess_losses(row, start, _PARTS))


def _losses(row: Contender, start: Contender, parts: dict[str, str]) -> Iterator[tuple[int, int, str]]:
    """For each part and way of losing a run: both sides' counts, and words that state them."""
    for part, result in row.parts.items():
        for key, verb in LOSSES.items():
            own, theirs = getattr(result, key), getattr(start.parts[part], key)
            share = f"{own or 'none'} of {counted(result.runs, 'run')}"
            yield (
                own,
                theirs,
                f"{verb} in {share} on {parts[part]}, and the starting settings in {theirs or 'none'}",
            )


def _excess_losses(row: Contender, start: Contender, parts: dict[str, str]) -> Iterator[str]:
    return (f"{row.variant} {words}" for own, theirs, words in _losses(row, start, parts) if own > theirs)


def recommendation(record: Record) -> str:
    """A tuning's conclusion, with how many of its held-out problems that rests on."""
    tuning, tune = record.tuning, record.study.tune
    assert tuning is not None and tune is not None
    held_out = {label for label, problem in record.problems.items() if problem.holdout}
    sampled = held_out & {run.problem for run in record.runs if run.variant == tuning.start}
    sample = f"a sample of {len(sampled):,} of the {len(held_out):,} held-out problems"
    parts = _PARTS | ({"holdout": sample} if 0 < len(sampled) < len(held_out) else {})
    text = " ".join(filter(None, _sentences(record, tuning, parts)))
    if sample not in text:
        return text
    needed = runs_to_meet_each(len(held_out), len(record.study.variants) + tune.finalists)
    limit = f"set max_runs to {needed}" if needed > (tune.max_runs or 0) else "raise max_runs"
    return f"{text} To check the rest, {limit}{' in a new folder' * is_of_another_tuner(record)}."


def _sentences(record: Record, tuning: TuningEntry, parts: dict[str, str]) -> Iterator[str]:
    values = ", ".join(
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in tuning.changes.items()
    )
    if not tuning.validation:
        yield f"The search's best, not validated, is {tuning.recommended}: {values or 'the start'}."
    elif not tuning.changes:
        yield f"Keep the starting settings: {_why_kept(tuning, parts)}."
    else:
        start, own = (
            tuning.validation[0],
            next(it for it in tuning.validation if it.variant == tuning.recommended),
        )
        where = " and on ".join(parts[part] for part in start.parts)
        outcome = f"it beat the starting settings on {where}"
        if tuning.unproved:
            outcome = f"it was ahead of the starting settings on {where}, but in too few runs to prove a gain"
        yield f"Use {values} ({tuning.recommended}): {outcome}."
        yield gain_in_words(record, tuning)
        yield from (f"It {words}." for _, theirs, words in _losses(own, start, parts) if theirs)


def _why_kept(tuning: TuningEntry, parts: dict[str, str]) -> str:
    start, finalists = tuning.validation[0], [row for row in tuning.validation if row.role == "finalist"]
    if not finalists:
        return "no trial beat them in the search, so none was tested further"
    if not start.fresh:
        return f"{finalists[0].variant} led too late to be tested. Raise max_runs to test it"
    ahead = [row for row in finalists if row.fresh and row.fresh.better]
    if all(is_less_reliable(row, start) for row in ahead or finalists):
        return next(_excess_losses((ahead or finalists)[0], start, parts))
    if ahead:
        return f"a lead on fresh seeds was not shown on {parts['holdout']}"
    return "no trial was shown to be better on fresh seeds"

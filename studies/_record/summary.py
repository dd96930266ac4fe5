"""A record in words: its best solutions, its recommendation and its lost runs."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from studies._file.source import dump
from studies._model.study import ISLANDS, runs_to_meet_each
from studies._record.entries import RecordedProblem, RecordedRun
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.versions import is_of_another_tuner
from studies._support.console import counted
from studies._support.noisy_choice import fair_choice

_MOST_SIDES = 5
_PARTS = {"fresh": "fresh seeds", "holdout": "the held-out problems"}
_LOSSES = {"crashes": "crashed", "timeouts": "timed out"}


def best_run(problem: RecordedProblem, runs: list[RecordedRun]) -> RecordedRun:
    """The best of some runs. Under noise it is one with a fresh estimate, and not just the luckiest."""
    if not (measured := [run for run in runs if run.stderr is not None]):
        return min(runs, key=problem.rank)
    if not (feasible := [run for run in measured if run.feasible]):
        return min(measured, key=problem.rank)
    losses = [problem.rank(run)[1] for run in feasible]
    return feasible[fair_choice(losses, [run.stderr or 0.0 for run in feasible])]


def best_runs(record: Record) -> dict[str, RecordedRun]:
    """Each problem's best run, by the problem's label."""
    groups: dict[str, list[RecordedRun]] = defaultdict(list)
    for run in record.runs:
        groups[run.problem].append(run)
    return {label: best_run(record.problems[label], runs) for label, runs in groups.items()}


def marked(problem: RecordedProblem) -> str:
    """A problem's label, with a mark if it is held out."""
    return f"{problem.label} (held out)" if problem.holdout else problem.label


def with_stderr(run: RecordedRun) -> str:
    """A run's value as text, with its standard error if it is a mean."""
    return (
        f"{run.best:.10g}" if run.stderr is None else f"{run.best:.6g} \N{PLUS-MINUS SIGN} {run.stderr:.2g}"
    )


def extended_runs(record: Record) -> Iterator[str]:
    """A note on the runs that went on from a lower budget, if there are any."""
    runs = [run for run in record.runs if run.earlier_evaluations]
    if runs:
        paid = counted(sum(run.earlier_evaluations for run in runs), "evaluation")
        yield (
            f"The budget was raised: {counted(len(runs), 'run')} started again from the {paid} logged "
            "before. An extended run may differ from a fresh one with the same budget."
        )
    if record.tuning and (unlisted := len(record.all_runs) - len(record.runs)):
        yield f"{counted(unlisted, 'further run')} served an earlier conclusion, and are only in the journal."


def best_solutions(record: Record, descriptions: Mapping[str, str] | None = None) -> str:
    """Each problem's best value and solution, as text. `descriptions` replace the stored ones, by problem."""
    paragraphs, counts = [], Counter(run.problem for run in record.runs)
    for label, best in best_runs(record).items():
        if best.best is None:
            paragraphs.append(f"{label}: {'no run finished' if best.cause else 'nothing finite was found'}")
            continue
        if best.feasible and record.problems[label].definition.objectives:
            continue  # Its front is described instead.
        value = with_stderr(best) + ("" if best.feasible else " (infeasible; nothing feasible was found)")
        source = (
            f"{'the best of' if best.stderr is None else 'chosen from'} {counts[label]} runs"
            if counts[label] > 1
            else f"after {best.evaluations:,} evaluations"
        )
        detail = record.detail(best)
        if record.problems[label].budget.patience and "found no gain" in detail.get("message", ""):
            source += f"; patience ended the run, which {detail['message']}"
        description = (descriptions or {}).get(label, detail["description"])
        paragraphs.append(f"{label}: {value}, {source}\n{textwrap.indent(description, '  ')}")
    return "\n".join(paragraphs)


def timed_out(record: Record, run: RecordedRun) -> bool:
    """Whether a run whose time is the measure reached the cutoff. One that capping ended earlier did not."""
    return run.cut_short and (run.best or 0.0) >= (record.problems[run.problem].budget.seconds or 0.0)


def is_lost(record: Record, run: RecordedRun) -> bool:
    """Whether a run crashed or timed out."""
    return run.best is None or timed_out(record, run)


def lost_runs(record: Record, runs: Iterable[RecordedRun]) -> dict[str, int]:
    """The number of `crashes` and of `timeouts` among some runs."""
    crashed = [run.best is None for run in runs if is_lost(record, run)]
    return {"crashes": crashed.count(True), "timeouts": crashed.count(False)}


def is_less_reliable(row: Entry, start: Entry) -> bool:
    """Whether a variant of the validation crashed or timed out more often than the start, in either part."""
    return any(_excess_losses(row, start))


def _excess_losses(row: Entry, start: Entry, parts: dict[str, str] = _PARTS) -> Iterator[str]:
    for part, where in parts.items():
        for key, verb in _LOSSES.items() if row[part] else ():
            if (own := row[part].get(key, 0)) > (theirs := start[part].get(key, 0)):
                yield (
                    f"{row['variant']} {verb} in {own} of {counted(row[part]['runs'], 'run')} on {where}, "
                    f"and the starting settings in {theirs or 'none'}"
                )


def recommendation(record: Record) -> str:
    """A tuning's conclusion, with how many of its held-out problems that rests on."""
    assert record.tuning is not None
    held_out = {label for label, problem in record.problems.items() if problem.holdout}
    sampled = held_out & {run.problem for run in record.runs if run.variant == record.tuning["start"]}
    if not 0 < len(sampled) < len(held_out):
        return _recommendation(record.tuning, _PARTS)
    parts = _PARTS | {"holdout": f"a sample of {len(sampled):,} of the {len(held_out):,} held-out problems"}
    if parts["holdout"] not in (text := _recommendation(record.tuning, parts)):
        return text
    tune = record.study["tune"]
    needed = runs_to_meet_each(len(held_out), len(record.study["variants"]) + tune["finalists"])
    limit = f"set max_runs to {needed}" if needed > (tune["max_runs"] or 0) else "raise max_runs"
    return f"{text} To check the rest, {limit}{' in a new folder' * is_of_another_tuner(record)}."


def _recommendation(tuning: Entry, parts: dict[str, str]) -> str:
    values = ", ".join(
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in tuning["changes"].items()
    )
    if not tuning["validation"]:
        return f"The search's best, not validated, is {tuning['recommended']}: {values or 'the start'}."
    if not tuning["changes"]:
        if all(row["role"] != "finalist" for row in tuning["validation"]):
            return "Keep the starting settings: no trial beat them in the search, so none was tested further."
        start, *others = tuning["validation"]
        finalists = [row for row in others if row["role"] == "finalist"]
        if not start["fresh"]:
            late = finalists[0]["variant"]
            return f"Keep the starting settings: {late} led too late to be tested. Raise max_runs to test it."
        ahead = [row for row in finalists if row["fresh"]["better"]] or finalists
        if all(is_less_reliable(row, start) for row in ahead):
            return f"Keep the starting settings: {next(_excess_losses(ahead[0], start, parts))}."
        if any(row["fresh"]["better"] for row in tuning["validation"]):
            return f"Keep the starting settings: a lead on fresh seeds was not shown on {parts['holdout']}."
        return "Keep the starting settings: no trial was shown to be better on fresh seeds."
    where = " and on ".join(words for part, words in parts.items() if tuning["validation"][0][part])
    if tuning.get("unproved"):
        outcome = f"it was ahead of the starting settings on {where}, but in too few runs to prove a gain"
    else:
        outcome = f"it beat the starting settings on {where}"
    return f"Use {values} ({tuning['recommended']}): {outcome}.{_gain(tuning)}{_losses(tuning, parts)}"


def _gain(tuning: Entry) -> str:
    """An algorithm's gain in its own units, as a sentence with a space before it."""
    if not (gain := tuning.get("gain")) or not gain["runs"]:
        return ""
    where = "those held-out instances" if tuning["validation"][0]["holdout"] else "fresh seeds"
    what, unit = ("time", " s") if gain["measure"] == "seconds" else ("value", "")
    digits = next((n for n in range(4, 12) if f"{gain['start']:.{n}g}" != f"{gain['recommended']:.{n}g}"), 4)
    means = f"{gain['recommended']:.{digits}g}{unit}, against {gain['start']:.{digits}g}{unit}"
    start = tuning["validation"][0]["holdout"] or tuning["validation"][0]["fresh"]
    if left_out := start["runs"] - gain["runs"]:
        means += f", leaving out {counted(left_out, 'run')} in which either crashed"
    if start.get("timeouts"):  # Without any of the start's, a recommended trial has none either.
        means += ", leaving out all time beyond the cutoff"
    return f" In {counted(gain['runs'], 'run')} on {where} its mean {what} was {means}."


def _losses(tuning: Entry, parts: dict[str, str]) -> str:
    """How often each side crashed or timed out, in sentences with a space before each."""
    rows = {row["variant"]: row for row in tuning["validation"]}
    own, start, text = rows[tuning["recommended"]], rows[tuning["start"]], ""
    for part, where in parts.items():
        for key, verb in _LOSSES.items() if start[part] else ():
            if theirs := start[part].get(key):
                share = f"{own[part][key] or 'none'} of {counted(own[part]['runs'], 'run')}"
                text += f" It {verb} in {share} on {where}, and the starting settings in {theirs}."
    return text


def as_study_file(given: Entry) -> str:
    """A variant's settings as YAML, to be pasted."""
    keys: dict[str, Entry] = {"settings": {}}
    for name, value in given.items():
        part = "islands" if name.startswith(ISLANDS) else "settings"
        keys.setdefault(part, {})[name.removeprefix(ISLANDS)] = value
    return dump(keys)


def timeouts(record: Record) -> str:
    """How many runs reached the cutoff. It is empty if none did."""
    runs = record.runs
    count = sum(timed_out(record, run) for run in runs)
    return f"{count:,} of {counted(len(runs), 'run')} timed out, and count as the cutoff." if count else ""


def losses_by_variant(record: Record) -> list[str]:
    """For crashes and for timeouts, a sentence on how many of each variant's runs ended so, if any did."""
    groups: dict[str, list[RecordedRun]] = defaultdict(list)
    for run in record.runs:
        groups[run.variant].append(run)
    lost, sentences = {variant: lost_runs(record, runs) for variant, runs in groups.items()}, []
    for key, verb in _LOSSES.items():
        most = sorted(groups, key=lambda variant: -lost[variant][key])
        if most and lost[most[0]][key]:
            sides = [
                f"{lost[it][key] or 'none'} of {len(groups[it]):,} for {it}" for it in most[:_MOST_SIDES]
            ]
            rest = ", and no more for any other" if len(most) > _MOST_SIDES else ""
            verb = verb if record.of_algorithm else "gave no value"
            sentences.append(f"Runs that {verb}: {', '.join(sides)}{rest}.")
    return sentences

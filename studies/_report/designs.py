"""The report's sections on best solutions, the variables that matter, and designs nearly as good."""

from collections.abc import Iterator
from typing import Any

from studies._analysis.answer import constraint_states, from_zero, remarks, with_stderr
from studies._analysis.curvature import curvatures
from studies._analysis.surroundings import NEARLY, STEP, Surroundings
from studies._analysis.variable_effects import Effect, effects
from studies._analysis.words import assignments
from studies._model.repeats import repeat_name
from studies._record.logs import constraint_title, named_point
from studies._record.record import Record
from studies._report.page import Block, Listing, Section
from studies._report.plans import plan_blocks
from studies._report.table import ReportTable

_MOST_SOLUTIONS = 100
_MOST_EXAMINED = 6  # Of the best solutions, those that get their constraints and their plan.
_LONGEST_SOLUTION = 20_000
_MATTERS = 0.05  # A sentence names a variable if its effect is at least this share of the largest.


def sections(record: Record) -> Iterator[Section]:
    """The best solutions, and what the logs of the first few problems show around them."""
    mattering, designs = list[Block](), list[Block]()
    for number, label in enumerate(record.best_runs, start=1):
        if found := curvatures(record).get(label):
            opening, around = f"{label}: " if len(record.problems) > 1 else "", found.around
            mattering += (opening + it for it in found.trade_offs())
            mattering += _effects(f"variables-{number}", opening, around)
            designs += _designs(f"designs-{number}", opening, around) if around.best.feasible else []
    if any(isinstance(block, ReportTable) for block in designs):
        designs.append(
            f"These are feasible evaluations that differ from each other in a choice, or by {STEP:.0%} of "
            f"some range. None is worse than the best by more than {NEARLY:.0%}, or by more than rounding."
        )
    yield Section("Best solutions", _solutions(record), leads=record.is_about_problems)
    yield Section("Which variables matter", mattering, leads=record.is_about_problems)
    yield Section("Designs that are nearly as good", designs, leads=record.is_about_problems)


def _solutions(record: Record) -> Iterator[Block]:
    found = [run for run in record.best_runs.values() if run.best is not None]
    if record.runs and not found:
        yield "Nothing finite was found."
    for number, entry in enumerate(record.details(found[:_MOST_SOLUTIONS]), start=1):
        if entry.compromises:  # It has no one best solution.
            continue
        label, examined = entry.problem, number <= _MOST_EXAMINED
        text = shape.description() if (shape := curvatures(record).get(label)) else entry.description
        if order := from_zero(record.problems[label], entry):
            text = f"As your function gets it, from 0: {order}\nAs it is stored, from 1: {text}"
        if len(text) > _LONGEST_SOLUTION:
            text = f"{text[:_LONGEST_SOLUTION]} \N{HORIZONTAL ELLIPSIS} (the rest is in the journal)"
        title = f"{label}: {with_stderr(entry)}{'' if entry.feasible else ', infeasible'}"
        is_open = len(found) <= 4 and not entry.plan
        yield Listing(f"{title} ({entry.variant}, {repeat_name(entry.repeat)})", text, is_open)
        yield " ".join(remarks(record, record.runs_by_problem[label]))
        if examined and (states := constraint_states(record, entry)):
            header = ["constraint", "value", "limit", "slack", "state"]
            yield ReportTable(f"constraints-{number}", header, list(map(list, states)))
        if examined and entry.plan:
            yield from plan_blocks(f"plan-{number}", entry.plan)


def _effects(name: str, opening: str, around: Surroundings) -> Iterator[Block]:
    found = effects(around)
    titles = {it: "value" if it is None else constraint_title(it) for it in found.outputs}
    failed = ", ".join(titles[output] for output, fit in found.fits.items() if fit is None)
    if not found.steps:
        cause = "no model predicted points that it had not seen" if failed else "the model is sure of no step"
        yield f"{opening}The evaluations do not show what a step in one variable does: {cause}."
        return
    on_value, limiting = _largest(found.steps, None), [_largest(found.steps, it) for it in found.outputs[1:]]
    order = list(dict.fromkeys(it for names in (on_value, *limiting) for it in names))
    text = f"The largest changes of the value come from {', '.join(on_value)}."
    text = text if on_value else "No change of the value was shown."
    if also := order[len(on_value) :]:
        text += f" The constraints also depend on {', '.join(also)}."
    if unknown := found.unknown:
        text += f" Nothing is shown of {', '.join(unknown)}, which may matter too."
    yield opening + text
    steps = sorted(found.steps, key=lambda it: [*order, it.variable].index(it.variable))
    rows = [[it.variable, it.start, it.end, *map(it.changes.get, found.outputs), _source(it)] for it in steps]
    changes = [f"change of {it}" for it in titles.values()]
    yield ReportTable(name, ["variable", "from", "to", *changes, "source"], rows)
    text = f"One variable moves by {STEP:.0%} of its range, at least to its next value, or to another choice."
    if found.centre != around.best.solution:
        centre = assignments(named_point(around.problem, found.centre), digits=4)
        text += f" The steps start near the best point, at {centre}."
    if fits := ", ".join(f"{fit:.0%} for {titles[it]}" for it, fit in found.fits.items() if fit is not None):
        text += (
            f" Of the variance at points that it has not seen, the model predicts {fits}. Its figures have "
            "99% intervals, and a dash marks one that it does not know within a factor of two."
        )
    yield text + (f" No model predicted {failed}, so only evaluated steps are shown there." if failed else "")


def _source(step: Effect) -> str:
    return "model" if not step.evaluated else "evaluated" if step.changes else "evaluated, and failed"


def _largest(steps: list[Effect], output: Any) -> list[str]:
    """The variables whose steps change an output most, the largest first."""
    sizes = [(abs(it.changes[output].value), it.variable) for it in steps if output in it.changes]
    sizes.sort(key=lambda pair: -pair[0])
    return list(dict.fromkeys(variable for size, variable in sizes if size > _MATTERS * sizes[0][0]))


def _designs(name: str, opening: str, around: Surroundings) -> Iterator[Block]:
    if not (others := around.alternatives()):
        yield f"{opening}No distinct design that was evaluated comes near the best."
        return
    problem, best = around.problem, around.best
    noise = " The values of the others are single noisy evaluations." if around.noisy else ""
    yield f"{opening}The best design comes first.{noise}"
    pairs = [(best.solution, around.value), *((it.x, it.evaluation.value) for it in others)]
    rows = [
        [value, problem.sense.loss(value - around.value), *map(named_point(problem, x).get, around.names)]
        for x, value in pairs
    ]
    yield ReportTable(name, ["value", "worse by", *around.names], rows, ranked=("value",))

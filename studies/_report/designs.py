"""The report's sections on best solutions, the variables that matter, and designs nearly as good."""

from collections.abc import Iterator
from typing import Any

from studies._analysis.answer import constraint_states, from_zero, remarks, with_stderr
from studies._analysis.curvature import curvatures
from studies._analysis.designs import NEARLY, alternatives
from studies._analysis.surroundings import STEP, Surroundings
from studies._analysis.variable_effects import Effect, effects
from studies._model.repeats import repeat_name
from studies._record.best_runs import best_runs, runs_by_problem
from studies._record.logs import constraint_title, named_point
from studies._record.record import Record
from studies._report.page import Block, Listing, Section
from studies._report.plans import plan_blocks
from studies._report.table import ReportTable, shown

_MOST_SOLUTIONS = 100
_MOST_EXAMINED = 6  # Of the best solutions, those that get their constraints and their plan.
_LONGEST_SOLUTION = 20_000
_MATTERS = 0.05  # A sentence names a variable if its effect is at least this share of the largest.


def sections(record: Record) -> Iterator[Section]:
    """The best solutions, and what the logs of the first few problems show around them."""
    if record.of_algorithm:  # Its runs have a result, but no solution.
        return
    parts: dict[str, list[Block]] = {"Best solutions": list(_solutions(record))}
    mattering = parts["Which variables matter"] = []
    designs = parts["Designs that are nearly as good"] = []
    for number, label in enumerate(best_runs(record), start=1):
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
    yield from (Section(title, it, leads=record.is_about_problems) for title, it in parts.items() if it)


def _solutions(record: Record) -> Iterator[Block]:
    found = [run for run in best_runs(record).values() if run.best is not None]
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
        yield Listing(
            f"{title} ({entry.variant}, {repeat_name(entry.repeat)})",
            text,
            len(found) <= 4 and not entry.plan,
        )
        yield from filter(None, [" ".join(remarks(record, runs_by_problem(record)[label]))])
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
    text = (
        f"The largest changes of the value come from {', '.join(on_value)}."
        if on_value
        else "No change of the value was shown."
    )
    if also := order[len(on_value) :]:
        text += f" The constraints also depend on {', '.join(also)}."
    if unknown := found.unknown:
        text += f" Nothing is shown of {', '.join(unknown)}, which may matter too."
    yield opening + text
    steps = sorted(
        found.steps, key=lambda it: order.index(it.variable) if it.variable in order else len(order)
    )
    rows = [[it.variable, it.start, it.end, *map(it.changes.get, found.outputs), _source(it)] for it in steps]
    yield ReportTable(
        name, ["variable", "from", "to", *(f"change of {it}" for it in titles.values()), "source"], rows
    )
    method = (
        f"One variable moves by {STEP:.0%} of its range, or at least to its next value, or to another choice."
    )
    if found.centre != around.best.solution:
        centre = named_point(around.problem, found.centre)
        values = ", ".join(f"{variable} = {shown(value)}" for variable, value in centre.items())
        method += f" The steps start near the best point, at {values}."
    if fits := ", ".join(f"{fit:.0%} for {titles[it]}" for it, fit in found.fits.items() if fit is not None):
        method += (
            f" Of the variance at points that it has not seen, the model predicts {fits}. Its figures have "
            "99% intervals, and a dash marks one that it does not know within a factor of two."
        )
    yield method + (
        f" No model predicted {failed}, so only evaluated steps are shown there." if failed else ""
    )


def _source(step: Effect) -> str:
    return "model" if not step.evaluated else "evaluated" if step.changes else "evaluated, and failed"


def _largest(steps: list[Effect], output: Any) -> list[str]:
    """The variables whose steps change an output most, the largest first."""
    sizes = [(abs(it.changes[output].value), it.variable) for it in steps if output in it.changes]
    sizes.sort(key=lambda pair: -pair[0])
    return list(dict.fromkeys(variable for size, variable in sizes if size > _MATTERS * sizes[0][0]))


def _designs(name: str, opening: str, around: Surroundings) -> Iterator[Block]:
    if not (others := alternatives(around)):
        yield f"{opening}No distinct design that was evaluated comes near the best."
        return
    problem, best = around.problem, around.best
    noise = " The values of the others are single noisy evaluations." if around.noisy else ""
    yield f"{opening}The best design comes first.{noise}"
    pairs = [(best.solution, around.value), *((it["x"], it["value"]) for it in others)]
    rows = [
        [value, problem.sense.loss(value - around.value), *map(named_point(problem, x).get, around.names)]
        for x, value in pairs
    ]
    yield ReportTable(name, ["value", "worse by", *around.names], rows, ranked=("value",))

"""The mode of a study with one variant, whose answer is each problem's best solution."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from studies._analysis.answer import from_zero, remarks, with_stderr
from studies._analysis.comparison import comparison_of
from studies._analysis.curvature import curvatures
from studies._analysis.plans import broken_limits, cost_in_words
from studies._analysis.samples import compared_samples
from studies._analysis.verdict import unsolved
from studies._aspect import Mode
from studies._model.definitions import ObjectiveDefinition
from studies._model.study import HINOSF, ProblemSpec, StudyPlan
from studies._record.best_runs import best_runs, feasible_bests, runs_by_problem
from studies._record.record import Record
from studies._support.console import counted

if TYPE_CHECKING:
    from studies._report.page import Section

_FEW = 50  # Evaluations per variable. With fewer, a model of the function proposes one point at a time.
_MOST_IN_VERDICT = 3
_MOST_REMARKED = 40  # About a screenful.


class Optimising(Mode):
    """Searches each problem for its best solution."""

    def advice(self, study: StudyPlan, workers: int) -> Iterator[str]:
        variant = study.variants[0]
        populations = (variant.islands.count if variant.islands else 1) * study.repeats * len(study.problems)
        wanted = math.ceil(workers / populations)
        for spec in study.problems if variant.solver == HINOSF else ():
            if _seems_slow(spec) and not spec.parallel_given and spec.parallel < wanted:
                held = "one batch" if spec.parallel == 1 else counted(spec.parallel, "evaluation")
                yield (
                    f"A run of {spec.label} keeps {held} in flight. "
                    f"To fill the {workers:,} workers, give it parallel: {wanted}, in a new folder."
                )

    def conclusion(self, record: Record) -> str:
        if not record.runs:
            return "No run has finished yet."
        best = [run for run in best_runs(record).values() if run.feasible]
        if not best:
            nearest = record.details(list(best_runs(record).values())[:_MOST_IN_VERDICT])
            said = [
                f"The nearest plan for {it.problem}: {text}" for it in nearest for text in broken_limits(it)
            ]
            return " ".join(["Nothing finite and feasible was found.", *said])
        if len(best) > _MOST_IN_VERDICT:
            return f"A feasible solution was found for {len(best)} of the {len(best_runs(record))} problems."
        said = []
        for entry in record.details(feasible_bests(record)):
            name = record.problems[entry.problem].definition.output.get("value", "value")
            said += [
                f"The best {name} found for {entry.problem} is {with_stderr(entry)}.",
                *cost_in_words(entry),
            ]
        return " ".join([*said, *unsolved(compared_samples(record))])

    def printed(self, record: Record) -> Iterator[str]:
        yield from filter(None, [best_solutions(record)])
        for label, best in list(best_runs(record).items())[:_MOST_REMARKED]:
            said = remarks(record, runs_by_problem(record)[label])
            said[:0] = shape.trade_offs() if (shape := curvatures(record).get(label)) else ()
            if order := from_zero(record.problems[label], record.detail(best)):
                said.insert(0, f"That order counts from 1. Your function gets it from 0: {order}")
            yield from (f"{label}: {line}" if len(record.problems) > 1 else line for line in said)

    def sections(self, record: Record) -> Iterable["Section"]:
        from studies._report.comparison import results

        return results(record, comparison_of(record), []) if record.runs else ()

    def succeeded(self, record: Record) -> bool:
        return record.succeeded and sum(run.feasible for run in best_runs(record).values()) == len(
            record.problems
        )


def best_solutions(record: Record) -> str:
    """Each problem's best value and solution, as text."""
    paragraphs = []
    for label, best in best_runs(record).items():
        if best.best is None:
            cause = "no logged point qualifies" if best.earlier_evaluations else "nothing finite was found"
            paragraphs.append(f"{label}: {'no run finished' if best.cause else cause}")
        elif not (best.feasible and record.problems[label].definition.objectives):
            entry, count = record.detail(best), len(runs_by_problem(record)[label])
            value = with_stderr(best) + ("" if best.feasible else " (infeasible; nothing feasible was found)")
            among = "the best of" if best.stderr is None else "chosen from"
            source = f"{among} {count} runs" if count > 1 else f"after {best.evaluations:,} evaluations"
            if record.problems[label].budget.patience and "found no gain" in entry.message:
                source += f"; patience ended the run, which {entry.message}"
            text = shape.description() if (shape := curvatures(record).get(label)) else entry.description
            paragraphs.append(f"{label}: {value}, {source}\n{textwrap.indent(text, '  ')}")
    return "\n".join(paragraphs)


def _seems_slow(spec: ProblemSpec) -> bool:
    """Whether it is a program, or a user's function that may be evaluated only a few times."""
    few = (spec.limits.evaluations or math.inf) < _FEW * spec.space.searched
    return spec.is_program or (isinstance(spec.definition, ObjectiveDefinition) and few)

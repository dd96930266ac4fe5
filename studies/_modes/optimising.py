"""The mode of a study with one variant, whose answer is each problem's best solution."""

import math
import textwrap
from collections.abc import Iterable, Iterator

from studies._analysis.answer import from_zero, remarks, with_stderr
from studies._analysis.comparison import comparison_of
from studies._analysis.curvature import curvatures
from studies._analysis.plans import broken_limits, cost_in_words
from studies._analysis.samples import compared_samples
from studies._analysis.verdict import MOST_ROWS, caveats
from studies._aspect import Mode
from studies._model.definitions import ObjectiveDefinition
from studies._model.study import HINOSF, ProblemSpec, StudyPlan
from studies._record.record import Record
from studies._report.page import Section
from studies._support.console import counted

_FEW = 50  # Evaluations per variable. With fewer, a model of the function proposes one point at a time.
_MOST_IN_VERDICT = 3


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
        runs = list(record.best_runs.values())
        if not (best := [run for run in runs if run.feasible]):
            said = ["Nothing finite and feasible was found."]
            for entry in record.details(runs[:_MOST_IN_VERDICT]):
                said += (f"The nearest plan for {entry.problem}: {text}" for text in broken_limits(entry))
            return " ".join(said)
        if len(best) > _MOST_IN_VERDICT:
            return f"A feasible solution was found for {len(best)} of the {len(runs)} problems."
        said = []
        for entry in (it for it in record.details(best) if not it.compromises):
            name = record.problems[entry.problem].definition.output.get("value", "value")
            said.append(f"The best {name} found for {entry.problem} is {with_stderr(entry)}.")
            said += cost_in_words(entry)
        return " ".join([*said, *caveats(compared_samples(record))])

    def printed(self, record: Record) -> Iterator[str]:
        yield best_solutions(record)
        for label, best in list(record.best_runs.items())[:MOST_ROWS]:
            said = list(shape.trade_offs()) if (shape := curvatures(record).get(label)) else []
            if order := from_zero(record.problems[label], record.detail(best)):
                said.insert(0, f"That order counts from 1. Your function gets it from 0: {order}")
            said += remarks(record, record.runs_by_problem[label])
            yield from (f"{label}: {line}" if len(record.problems) > 1 else line for line in said)

    def sections(self, record: Record) -> Iterable[Section]:
        from studies._report.comparison import results

        return results(record, comparison_of(record)) if record.runs else ()

    def succeeded(self, record: Record) -> bool:
        solved = sum(run.feasible for run in record.best_runs.values())
        return record.succeeded and solved == len(record.problems)


def best_solutions(record: Record) -> str:
    """Each problem's best value and solution, as text."""
    paragraphs = []
    for label, best in record.best_runs.items():
        if best.best is None:
            cause = "no logged point qualifies" if best.earlier_evaluations else "nothing finite was found"
            paragraphs.append(f"{label}: {'no run finished' if best.cause else cause}")
        elif not (best.feasible and record.problems[label].definition.objectives):
            entry, count = record.detail(best), len(record.runs_by_problem[label])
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

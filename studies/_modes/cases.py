"""What cases add to a study of any mode: the answer on each of them, and the ones that bind."""

from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

from studies._analysis.answer import constraint_states
from studies._aspect import Aspect, Table
from studies._model.output import CONSTRAINT, flat
from studies._record.entries import CaseResult, RunEntry
from studies._record.logs import case_columns, constraint_title
from studies._record.record import Record, cached
from studies._record.table import Rows, apart, as_csv, tabulated
from studies._report.page import Block, Section
from studies._report.table import ReportTable
from studies._support.console import counted
from studies._support.grouping import grouped

_MOST_IN_VERDICT, _MOST_IN_REPORT = 3, 6
_STATES = {"broken": "is broken most", "binds": "binds"}


class CaseResults(Aspect):
    """Each problem's answer on its cases. An algorithm's cases are its instances."""

    def __init__(self, ranking: Callable[[Record], list[str]]) -> None:
        """`ranking` gives a study's variants, best first."""
        self._ranking = ranking
        self.tables = (Table("cases", self._rows, ("value", "violation")),)

    def conclusion(self, record: Record) -> str:
        entries = _answers(record) if record.is_about_problems else []
        return " ".join(it for entry in entries[:_MOST_IN_VERDICT] for it in _sentences(record, entry))

    def sections(self, record: Record) -> Iterator[Section]:
        blocks: list[Block] = []
        for number, entry in enumerate(_answers(record)[:_MOST_IN_REPORT], start=1):
            header, *rows = tabulated(_case_rows(entry))
            said = [f"The best run's answer to {entry.problem}, on each case.", *_sentences(record, entry)]
            blocks += [" ".join(said), ReportTable(f"cases-{number}", header, rows)]
        yield Section("Cases", blocks, leads=record.is_about_problems)

    def run_files(self, record: Record, entry: RunEntry) -> dict[str, bytes]:
        return {"cases.csv": as_csv(tabulated(_case_rows(entry)))} if entry.cases else {}

    def _rows(self, record: Record) -> Rows:
        entries = _answers(record)
        if record.of_algorithm and (ranking := self._ranking(record)):
            entries = list(_on_each_instance(record, ranking[0]))
        rows = ([{"problem": it.problem}, *row] for it in entries for row in _case_rows(it))
        return tabulated(rows, ["problem", "case"])


@cached
def _answers(record: Record) -> list[RunEntry]:
    """The best run on each problem with cases."""
    runs = [run for run in record.best_runs.values() if record.problems[run.problem].definition.cases]
    return [entry for entry in record.details(runs) if entry.cases]


def _on_each_instance(record: Record, variant: str) -> Iterator[RunEntry]:
    """A run on each instance, whose one case has the variant's mean value and its tightest limits there."""
    entries = list(record.details(it for it in record.runs if it.variant == variant and it.best is not None))
    limits = [it.replaced(case=entry.problem) for entry in entries for it in entry.constraints]
    limits.sort(key=lambda it: -(it.slack or 0.0))
    for label, own in grouped(entries, lambda entry: entry.problem).items():
        case = CaseResult(
            case=label,
            value=fmean(run.best or 0.0 for run in own),
            violation=max(run.violation or 0.0 for run in own),
            constraints=list({it.name: it.value for it in limits if it.case == label}.items()),
        )
        yield own[0].replaced(cases=[case], constraints=list({it.name: it for it in limits}.values()))


def _case_rows(entry: RunEntry) -> Iterator[list[dict[str, Any]]]:
    """For each case, its cells in groups. The last names the value and the limits that this case decides."""
    for it in entry.cases:
        results = dict(it.objectives or {"value": it.value}) | {"violation": it.violation}
        case = case_columns(it.case, it.given, ["problem"], results)
        limited = {f"{CONSTRAINT}{name}": value for name, value in it.constraints}
        numbers = {name: own for name, own in flat(it.outputs).items() if not isinstance(own, list)}
        outputs = apart(numbers, "outputs", ["problem"], case, results)
        decided = [constraint_title(own.name) for own in entry.constraints if own.case == it.case]
        binds = {"binds": ", ".join(["value"] * (entry.binding_case == it.case) + decided)}
        yield [case, results, limited, outputs, apart(binds, "cases", case, results, outputs)]


def _sentences(record: Record, entry: RunEntry) -> Iterator[str]:
    """How the cases make up a run's value, and in which of them each limit is tightest."""
    over, cases = record.problems[entry.problem].definition.over_cases, counted(len(entry.cases), "case")
    opening = (
        f"At the best point of {entry.problem} the" if len(record.problems) > 1 else "At the best point the"
    )
    which = over if isinstance(over, str) else f"{over:g} quantile"
    yield f"{opening} value is the {which} of {cases}{f': {entry.binding_case}' * bool(entry.binding_case)}."
    limits = zip(entry.constraints, constraint_states(record, entry), strict=True)
    for limit, state in sorted(limits, key=lambda pair: pair[1].state not in _STATES)[:_MOST_IN_VERDICT]:
        yield f"The limit on {state.name} {_STATES.get(state.state, 'is tightest')} in the case {limit.case}."

"""The mode of a study that covers a whole space, of a model's variables or of settings."""

from collections.abc import Iterable, Iterator

from studies._analysis.verdict import MOST_ROWS
from studies._aspect import VERDICT, Mode, Table, counted_problems
from studies._model.study import StudyPlan
from studies._record.record import Record
from studies._report.page import Section
from studies._support.console import aligned, counted
from studies._sweeps.findings import analysed, sweep_verdict
from studies._sweeps.sensitivity import interaction_rows, is_of_models, sensitivity_rows
from tracking import Column


class Sweeping(Mode):
    """Evaluates a design of experiments, and says which inputs matter."""

    tables = (Table("sensitivity", sensitivity_rows), Table("interactions", interaction_rows))
    searches = False
    merge_refusal = "this is a sweep, which grows in its own folder and is not merged"

    def outline(self, study: StudyPlan) -> str:
        if not study.problems[0].design:
            return super().outline(study)
        points = study.repeats * sum(spec.limits.evaluations or 0 for spec in study.problems)
        return f"a sweep of {counted_problems(study)}, at up to {counted(points, 'point')}"

    def size(self, record: Record) -> str:
        points = counted(sum(run.evaluations for run in record.runs), "point")
        return f"A sweep of {points}." if is_of_models(record) else super().size(record)

    def conclusion(self, record: Record) -> str:
        return sweep_verdict(record)

    def printed(self, record: Record) -> Iterator[str]:
        rows = [("problem", "output", "input", "first", "total", "95% interval")]
        for it in (it for it in analysed(record) if it.response):
            for name, first, total in it.shares(it.ranked):
                interval = "none" if it.doubt else f"{total.low:.3f} to {total.high:.3f}"
                figures = f"{first.value:.3f}", f"{total.value:.3f}", interval
                rows.append((it.swept.problem or "all", it.output, name, *figures))
        yield aligned(rows[: 1 + MOST_ROWS]) if rows[1:] else ""
        yield sweep_verdict(record)

    def sections(self, record: Record) -> Iterable[Section]:
        from studies._sweeps.sections import of_a_sweep

        return of_a_sweep(record)

    def columns(self, record: Record, usual: list[Column]) -> list[Column]:
        return [VERDICT, *usual]

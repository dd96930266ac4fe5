"""The hooks by which a mode, or an aspect that any study may have, adds to a study and its result.

Drawing is slow to import, so an implementation imports its figures only when `sections` is called.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from studies._analysis.comparison import comparison_of
from studies._analysis.description import median
from studies._analysis.samples import Samples, compared_samples
from studies._file.variants import has_effect, representatives, without_effect
from studies._model.study import ISLANDS, StudyPlan
from studies._record.entries import RunEntry
from studies._record.failures import timeouts
from studies._record.folder import JournalWriter
from studies._record.logs import as_given
from studies._record.record import Record
from studies._record.table import Rows
from studies._report.page import Section
from studies._runs.progress import Progress
from studies._runs.runner import Runner
from studies._support.console import counted
from tracking import Column

RANK, VERDICT = Column("metrics", "rank", 80), Column("tags", "verdict", 600)


class Table(NamedTuple):
    """A table that every result has. Where it does not apply to a study, it has only its header."""

    name: str
    rows: Callable[[Record], Rows]
    numbers: tuple[str, ...] = ()
    """The columns that are numbers even if they are empty."""
    in_folder: bool = False
    """Whether it is also a CSV file at the top of the study's folder, if it has rows."""


class Answer(NamedTuple):
    """A design or a set of settings, with its value."""

    x: Any
    fun: Any


class Aspect:
    """A part of a study's result. Each hook gives nothing where the aspect does not apply."""

    tables: tuple[Table, ...] = ()

    def earlier_studies(self, study: StudyPlan) -> dict[str, StudyPlan]:
        """The studies that are run before this one, by the words with which `hinosf check` names each."""
        return {}

    def study_warnings(self, study: StudyPlan) -> Iterable[str]:
        """What `hinosf check` warns of."""
        return ()

    def conclusion(self, record: Record) -> str:
        """Sentences for the verdict."""
        return ""

    def printed(self, record: Record) -> Iterable[str]:
        """The paragraphs that the command prints when the study ends, unless they are empty."""
        return [self.conclusion(record)]

    def warnings(self, record: Record) -> Iterable[str]:
        """What the command and the report say after the verdict."""
        return ()

    def answers(self, record: Record) -> dict[str, Answer]:
        """Each problem's design, by the problem's label."""
        return {}

    def sections(self, record: Record) -> Iterable[Section]:
        """Sections of the report. Their tables and pictures are also in the result, the folder and MLflow."""
        return ()

    def run_files(self, record: Record, entry: RunEntry) -> dict[str, bytes]:
        """Files for a run in MLflow, by their names."""
        return {}


class Mode(Aspect):
    """What a study does. By default it runs every variant on every problem."""

    searches = True
    """Whether its runs search from a start."""
    merge_refusal = ""
    """Why its folders cannot be merged, if they cannot."""

    async def jobs(self, study: StudyPlan, writer: JournalWriter, runner: Runner, progress: Progress) -> None:
        """Have the runner make the study's runs. It takes those that the journal has from there."""
        # Repeat by repeat, so that a study cut short has paired runs of everything.
        await runner.complete(
            study.job(spec, variant, number, "main")
            for number in range(1, study.repeats + 1)
            for spec in study.problems
            for variant in study.variants
        )

    def answers(self, record: Record) -> dict[str, Answer]:
        return {
            it.problem: Answer(as_given(record.problems[it.problem], it.solution), it.best)
            for it in record.details(record.best_runs.values() if record.is_about_problems else ())
            if it.feasible and it.solution is not None and not it.compromises
        }

    def outline(self, study: StudyPlan) -> str:
        """What the study would do, for `hinosf check`."""
        runs = len(study.problems) * len(study.variants) * study.repeats
        parts = f"{counted(len(study.variants), 'variant')}, {counted(study.repeats, 'repeat')}"
        return f"{counted(runs, 'run')} ({counted_problems(study)}, {parts})"

    def study_warnings(self, study: StudyPlan) -> Iterator[str]:
        specs = representatives(study.problems)
        for name in sorted({name for it in study.variants for name in it.given} - {"solver", "preset"}):
            having = [variant for variant in study.variants if name in variant.given]
            # Islands record their defaults too, so only those that differ are known to be meant.
            differs = any(it.given[name] != having[0].given[name] for it in having)
            is_meant = differs or not name.startswith(ISLANDS)
            if is_meant and not any(has_effect(name, it, specs) for it in having):
                yield f"{name} {without_effect(having)}"

    def advice(self, study: StudyPlan, workers: int) -> Iterable[str]:
        """A line for each key that leaves some of so many workers idle."""
        return ()

    def seconds(self, study: StudyPlan, each_run: float) -> float:
        """The study's likely duration, if a run adds so many seconds to it."""
        return len(study.problems) * len(study.variants) * study.repeats * each_run

    def size(self, record: Record) -> str:
        """A sentence on what was run, for the top of the report."""
        runs = record.runs
        lost = {"failed": sum(run.status != "ok" for run in runs), "timed out": timeouts(record)}
        ending = " and ".join(f"{count:,} {how}" for how, count in lost.items() if count) or "none failed"
        variants = counted(len({run.variant for run in runs}), "variant")
        problems = counted(len(record.runs_by_problem), "problem")
        return f"{counted(len(runs), 'run')} of {variants} on {problems}; {ending}."

    def succeeded(self, record: Record) -> bool:
        """Whether the command ends with 0."""
        return record.succeeded

    def ranking(self, record: Record) -> list[str]:
        """The variants' labels, best first."""
        return comparison_of(record).variants if record.runs else []

    def best_settings(self, record: Record) -> Answer | None:
        """The settings to use, where those are the study's answer."""
        if record.is_about_problems or not any(run.feasible for run in record.runs):
            return None
        first = self.ranking(record)[0]
        return Answer(dict(record.variants[first]), typical_value(compared_samples(record), first))

    def tracked(self, record: Record, variant: str) -> tuple[dict[str, float | None], dict[str, str]]:
        """Further metrics and tags for a variant's run in MLflow."""
        return {}, {}

    def columns(self, record: Record, usual: list[Column]) -> list[Column]:
        """The columns with which MLflow first shows the study."""
        return [*usual, VERDICT]


def counted_problems(study: StudyPlan) -> str:
    """The number of the study's problems, with their noun."""
    return counted(len(study.problems), "instance" if study.problems[0].of_algorithm else "problem")


def typical_value(samples: Samples, variant: str) -> Any:
    """A variant's median value. With several problems it is a dict, with one for each."""
    own = samples.by_variant.get(variant, ())
    values = {it.problem.label: it.problem.sense.value(median(it.losses)) for it in own}
    return next(iter(values.values())) if len(values) == 1 else values or None

"""The columns with which MLflow's table first shows a study, so that a laptop's screen has its answer."""

from studies._aspect import RANK
from studies._mirror import contents
from studies._modes.table import mode_of
from studies._record.record import Record
from tracking import Column

_MOST = 6  # Of each sort.
_IN_SIGHT = 3  # So many settings leave room for a result at 1280 pixels.
_WHOLE_NUMBER = 175  # Pixels. MLflow writes every digit, and a narrower column would cut off the exponent.


def columns(record: Record) -> list[Column]:
    """The columns that tell the study's runs apart, the most telling first."""
    is_one_design = contents.is_about_designs(record) and len(record.problems) == 1
    return mode_of(record).columns(record, _of_designs(record) if is_one_design else _of_variants(record))


def _of_designs(record: Record) -> list[Column]:
    (problem,) = record.problems.values()
    variables, outputs, _ = contents.best_design(record, record.runs)
    names = [it.name for it in problem.definition.variables] or list(variables)
    aims = list(problem.definition.parsed_objectives.labels) if problem.definition.objectives else ["value"]
    others = [name for name in outputs if name not in aims]
    return [
        *(Column("metrics", name, _WHOLE_NUMBER // min(len(aims), 2) + 10) for name in aims[:_MOST]),
        *(Column("params", name) for name in names[:_MOST]),
        *(Column("metrics", name) for name in others[:_MOST]),
    ]


def _of_variants(record: Record) -> list[Column]:
    first, *others = record.variants.values()
    varied = (name for given in others for name in given | first if given.get(name) != first.get(name))
    settings = [Column("params", name) for name in dict.fromkeys(varied)][:_MOST]
    names = [f"median_{contents.aggregate_name(it)}" for it in record.problems.values()][:_MOST]
    results = [Column("metrics", name, _WHOLE_NUMBER) for name in [*names, "best"]]
    return [RANK, *settings[:_IN_SIGHT], results[0], *settings[_IN_SIGHT:], *results[1:]]

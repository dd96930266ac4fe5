"""The modes of a study, and the aspects that a study of any mode may have."""

from studies._aspect import Aspect, Mode
from studies._fronts.aspect import Fronts
from studies._modes.cases import CaseResults
from studies._modes.comparing import Comparing
from studies._modes.optimising import Optimising
from studies._record.record import Record
from studies._sweeps.mode import Sweeping
from studies._tuning.mode import TunedVariants, Tuning

MODES: dict[str, Mode] = {
    "optimize": Optimising(),
    "compare": Comparing(),
    "sweep": Sweeping(),
    "tune": Tuning(),
}
"""By the name that `Study.mode` gives, and that the journal keeps."""
ASPECTS: list[Aspect] = [
    Fronts(),
    CaseResults(lambda record: mode_of(record).ranking(record)),
    TunedVariants(),
]


def mode_of(record: Record) -> Mode:
    """The mode of a recorded study. One that only a later release has is read as a comparison."""
    return MODES.get(record.study.mode, MODES["compare"])


def parts_of(record: Record) -> list[Aspect]:
    """A study's mode and the aspects, in the order in which they have their say."""
    return [mode_of(record), *ASPECTS]

"""Studies and tunings, from Python. docs/study-file.md describes what a study holds."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studies._model.study import RunLimits
    from studies._result import StudyResult
    from studies._shortcuts import load, minimize, open, run
    from studies._solvers.protocol import Solver
    from studies._study import Study
    from studies._tuning.from_python import tune
    from studies._tuning.result import Tuned

__all__ = ["RunLimits", "Solver", "Study", "StudyResult", "Tuned", "load", "minimize", "open", "run", "tune"]
_MODULES = {
    "RunLimits": "_model.study",
    "Solver": "_solvers.protocol",
    "Study": "_study",
    "StudyResult": "_result",
    "Tuned": "_tuning.result",
    "tune": "_tuning.from_python",
} | dict.fromkeys(("load", "minimize", "open", "run"), "_shortcuts")


if not TYPE_CHECKING:  # A checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> Any:
        """Import each name on first use: they need NumPy, for which `hinosf --help` should not wait."""
        if name not in _MODULES:
            raise AttributeError(f"module 'studies' has no attribute {name!r}")
        return getattr(importlib.import_module(f"studies.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

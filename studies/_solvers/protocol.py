"""The one interface through which a study drives any optimiser."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel

from hinosf import Evaluation, InputError, Problem, Result
from hinosf.spaces import Space
from studies._model.study import RunLimits
from studies._model.validation import Keys, parse

ONE, SEVERAL = frozenset(["one"]), frozenset(["several"])


class Solver(ABC):
    """An optimiser that a study can run. Subclass it, and name the class as `solver: "file.py:Name"`.

    A run makes one instance, calls `start`, and then `advance` until `done` is true. Between two calls of
    `advance` the instance is pickled: that is its checkpoint, and how it moves between workers. So it should
    not keep the problem. A solver that cannot be pickled does all its work in one call.

    The methods after `result` are optional.
    """

    done: bool = False
    """Set it when a limit is reached. The solver itself keeps to its limits."""

    @abstractmethod
    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        """Set up one run with the variant's settings. All randomness must follow from `seed`."""

    @abstractmethod
    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        """Search for about `seconds`, and for at most `generations` more generations if that is given."""

    @abstractmethod
    def result(self) -> Result:
        """The best point so far, and what has been spent."""

    def spent(self) -> tuple[int, int]:
        """The evaluations and the generations so far."""
        result = self.result()
        return result.nfev, result.nit

    def best(self) -> float | None:
        """The best feasible value so far, for the progress line."""
        history = self.result().history if self.spent()[0] else np.zeros((0, 2))
        return float(history[-1][1]) if len(history) else None

    def ask(self) -> np.ndarray | None:
        """The next points, for the study to spread over its workers and log. None leaves it to `advance`."""
        return None

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        """Take the evaluations of the points from `ask`, and the time that they took."""
        raise InputError(f"{type(self).__name__} has ask, so it needs tell too")

    def emigrants(self, count: int) -> Any:
        """The solver's best `count` individuals for another island, in any form that can be pickled."""
        raise InputError(f"{type(self).__name__} has no emigrants method, so set islands.migrants to 0")

    def immigrate(self, migrants: Any) -> int:
        """Take in another island's emigrants, and return how many were kept."""
        raise InputError(f"{type(self).__name__} has emigrants, so it needs immigrate too")

    def stop(self, reason: str) -> None:
        """End the search where it is, because another island has made it needless."""
        self.done = True

    def sync_clock(self, seconds: float) -> None:  # noqa: B027
        """Put the solver's clock forward to `seconds`, in a run that counts its waits between slices too."""


class BuiltInSolver(Solver):
    """A solver of the table, whose settings can be checked before any run."""

    settings_model: ClassVar[type[BaseModel]] = Keys
    requires: ClassVar[str] = "scipy"
    """The package that must be installed."""
    has_generations: ClassVar[bool] = False
    """Whether it can keep to a budget in generations, and run on islands."""
    counts_of_objectives: ClassVar[frozenset[str]] = ONE
    """Whether it takes problems with one objective, with several, or both."""
    is_noisy: bool = False
    """Whether it was told that the objective is noisy, or has noticed it."""

    @classmethod
    def resolve(cls, given: dict[str, Any], subject: Problem | Space) -> dict[str, Any]:
        """Every setting as plain data, defaults included. Raises InputError for a bad one."""
        return parse(cls.settings_model, given).model_dump(mode="json")

    @classmethod
    def applies(cls, name: str, given: dict[str, Any], subject: Problem | Space) -> bool:
        """Whether the named setting can change a run, given the others."""
        return True

    @classmethod
    def version(cls, settings: dict[str, Any]) -> int:
        """Raise it whenever the same seed and settings come to give another result."""
        return 2

    @classmethod
    def warm_up(cls, problem: Problem, given: dict[str, Any]) -> None:
        """Import and compile what a run needs, so that no run's clock pays for it."""

    @property
    def is_ending(self) -> bool:
        """Whether the search is over, although some evaluations may still be pending."""
        return self.done

"""HINO-SF behind the solver protocol."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hinosf import Evaluation, Optimizer, Problem, Result
from hinosf.internal import OPERATORS, PRESETS, SCHEDULE_SETTINGS, Settings, warm_up
from hinosf.spaces import Space
from studies._model.files import is_reference
from studies._model.seeds import derived_seed
from studies._model.space import Call
from studies._model.study import ISLANDS, RunLimits
from studies._solvers.protocol import ONE, SEVERAL, BuiltInSolver
from studies._solvers.warm_start import EarlierProgress, WarmStart

_MODELLED = "portfolio.modelled"


def _users_operator(**settings: Any) -> None:
    """Takes the place of a user's operator in checks, since only the workers load the real one."""


class HinoSf(BuiltInSolver):
    """The HINO-SF immune optimiser."""

    settings_model = Settings
    has_generations = True
    counts_of_objectives = ONE | SEVERAL

    @classmethod
    def resolve(cls, given: dict[str, Any], subject: Problem | Space) -> dict[str, Any]:
        resolved = vars(_checked(given, subject))
        plain = {name: given[name] if callable(value) else value for name, value in resolved.items()}
        dotted = {name: value for name, value in given.items() if "." in name}
        return {"preset": given.get("preset", "default")} | plain | dotted

    @classmethod
    def applies(cls, name: str, given: dict[str, Any], subject: Problem | Space) -> bool:
        return _checked(given, subject).applies(name, subject)

    @classmethod
    def version(cls, settings: dict[str, Any]) -> int:
        populations = [settings | own for own in settings.get(f"{ISLANDS}settings") or [{}]]
        return max(PRESETS[own.get("preset", "default")].version for own in populations)

    @classmethod
    def warm_up(cls, problem: Problem, given: dict[str, Any]) -> None:
        warm_up(problem, **{key: it for key, it in given.items() if not is_reference(it) and "." not in key})

    @staticmethod
    def in_a_team(settings: dict[str, Any], count: int) -> dict[str, Any]:
        """The settings of one of `count` islands whose models share their evaluations, and so end sooner."""
        return {_MODELLED: SCHEDULE_SETTINGS[_MODELLED].default / count} | settings

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        self._seconds = limits.seconds or math.inf
        start, self._earlier = WarmStart.of(problem), EarlierProgress(problem)
        self._before = 0 if problem.cases else len(start.logged)
        """The logged evaluations that the optimiser does not count itself."""
        logged, known, starts = start.logged, start.known, start.starts
        is_default = settings.get("preset", "default") == "default"
        deterministic = getattr(problem, "deterministic", False)
        self._optimizer = Optimizer(
            problem,
            # The same seed would draw the points that are already paid for.
            seed=derived_seed(seed, "after", len(logged)) if logged else seed,
            max_evaluations=limits.evaluations and limits.evaluations - self._before,
            max_generations=limits.generations,
            max_seconds=limits.seconds,
            target=limits.target,
            patience=limits.patience,
            x0=list(starts) or None,
            known=([it.cell for it in known], [it.evaluation for it in known]) if known else None,
            noisy=start.noisy or (self._earlier.is_noisy and is_default and not deterministic),
            deterministic=deterministic,
            parallel=getattr(problem, "parallel", 1),
            **settings,
        )
        if logged:
            cells, rows = np.array([it.cell for it in logged]), [it.evaluation for it in logged]
            self._optimizer.go_on_from(cells, rows, [it.case for it in logged] if problem.cases else None)
        if start.single_steps and is_default:
            self._optimizer.end_with_single_steps()
        self.slides = self._optimizer.parallel > 1 or bool(problem.cases)
        """Whether it keeps a sliding window of calls, and takes each evaluation as it comes."""
        if self.slides:
            self._fill(0)

    @property
    def done(self) -> bool:  # type: ignore[override]
        # Points that are out at the end are still told, so that workers never change a result.
        optimizer = self._optimizer
        return optimizer.done and (optimizer.seconds >= self._seconds or not optimizer.pending)

    @property
    def is_ending(self) -> bool:
        return self._optimizer.done

    @property
    def is_noisy(self) -> bool:  # type: ignore[override]
        return self._optimizer.noisy

    def advance(
        self, problem: Problem, generations: int | None, seconds: float, evaluations: int | None = None
    ) -> None:
        """Search as any solver does, but also stop soon after so many more `evaluations`."""
        # Cached points can end a generation while the window is filled. `report` sees that at once too.
        evaluations = 1 if generations and self.slides else evaluations
        self._optimizer.advance(problem, evaluations, generations, seconds)

    def result(self) -> Result:
        if not self._optimizer.has_result or (self._before and not self._optimizer.nfev):
            return replace(self._earlier.result, nfev=self.spent()[0])
        result = self._optimizer.result()
        return self._earlier.joined(result) if self._before else result

    def spent(self) -> tuple[int, int]:
        return self._before + self._optimizer.nfev, self._optimizer.nit

    def ask(self) -> np.ndarray:
        return self._optimizer.ask()

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        self._optimizer.add_seconds(seconds)  # Its clock stood still while the points were away.
        rows: Any = evaluations
        self._optimizer.tell(rows)

    def in_flight(self) -> dict[int, Call]:
        """The pending calls of the sliding window, by their numbers."""
        return {number: Call(it.x, it.case_index, it.draw) for number, it in self._pending().items()}

    def _pending(self) -> dict[int, Any]:
        return {self._before + trial.number: trial for trial in self._optimizer.pending}

    def report(self, number: int, evaluation: Evaluation, seconds: float) -> None:
        """Take the evaluation of one call of the sliding window, and propose a call in its place."""
        self._optimizer.add_seconds(seconds)
        out = self._pending()
        self._optimizer.report(out.pop(number), evaluation)
        self._fill(len(out))

    def _fill(self, out: int) -> None:
        while out < self._optimizer.parallel and self._optimizer.propose():
            out += 1

    @property
    def island(self) -> Any:
        """The optimiser's side of migration and of the work in a team."""
        return self._optimizer.island

    def emigrants(self, count: int) -> Any:
        return self.island.emigrants(count)

    def immigrate(self, migrants: Any) -> int:
        return self.island.immigrate(migrants)

    def stop(self, reason: str) -> None:
        self._optimizer.stop(reason)

    def sync_clock(self, seconds: float) -> None:
        self._optimizer.add_seconds(max(0.0, seconds - self._optimizer.seconds))


def _checked(given: dict[str, Any], subject: Problem | Space) -> Settings:
    operators = {name: _users_operator for name in OPERATORS if is_reference(given.get(name))}
    return Settings.resolve(given | operators, subject)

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
from studies._model.study import ISLANDS, RunLimits
from studies._solvers.prior import Past, Prior
from studies._solvers.protocol import BuiltInSolver

_MODELLED = "portfolio.modelled"


def _users_operator(**settings: Any) -> None:
    """Takes the place of a user's operator in checks, since only the workers load the real one."""


class HinoSf(BuiltInSolver):
    """The HINO-SF immune optimiser."""

    settings_model = Settings
    has_generations = True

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
        built_in = {
            name: value for name, value in given.items() if not is_reference(value) and "." not in name
        }
        warm_up(problem, **built_in)

    @staticmethod
    def in_a_team(settings: dict[str, Any], count: int) -> dict[str, Any]:
        """The settings of one of `count` islands whose models share their evaluations, and so end sooner."""
        return {_MODELLED: SCHEDULE_SETTINGS[_MODELLED].default / count} | settings

    def start(self, problem: Problem, seed: int, limits: RunLimits, /, **settings: Any) -> None:
        self._seconds = limits.seconds or math.inf
        prior = Prior.of(problem)
        self._past = Past(prior.paid, problem.maximize)
        is_default = settings.get("preset", "default") == "default"
        deterministic = getattr(problem, "deterministic", False)
        prior = replace(prior, noisy=prior.noisy or (self._past.noisy and is_default and not deterministic))
        self._optimizer = Optimizer(
            problem,
            **prior.keywords(seed, limits.evaluations),
            max_generations=limits.generations,
            max_seconds=limits.seconds,
            target=limits.target,
            patience=limits.patience,
            deterministic=deterministic,
            parallel=getattr(problem, "parallel", 1),
            **settings,
        )
        if prior.paid:
            cells = np.array([it.cell for it in prior.paid])
            self._optimizer.go_on_from(cells, [it.evaluation for it in prior.paid])
        if prior.single_steps and is_default:
            self._optimizer.end_with_single_steps()
        if len(prior.paid) == limits.evaluations:
            self.stop("spent its budget")
        elif self._optimizer.parallel > 1:
            self._fill(0)

    @property
    def done(self) -> bool:  # type: ignore[override]
        # Points that are out at the end are still told, so that workers never change a result.
        optimizer = self._optimizer
        return optimizer.done and (optimizer.seconds >= self._seconds or not optimizer.pending)

    def advance(self, problem: Problem, generations: int | None, seconds: float) -> None:
        self._optimizer.advance(problem, generations=generations, seconds=seconds)

    def _advance_by(self, problem: Problem, step: RunLimits, seconds: float) -> None:
        # Cached points can end a generation while the window is filled. `_report` sees that at once too.
        evaluations = 1 if step.generations and self._optimizer.parallel > 1 else step.evaluations
        self._optimizer.advance(problem, evaluations, step.generations, seconds)

    def result(self) -> Result:
        if self._past.evaluations and not self._optimizer.nfev:
            return self._past.alone()
        return self._past.joined(self._optimizer.result())

    def spent(self) -> tuple[int, int]:
        return self._past.evaluations + self._optimizer.nfev, self._optimizer.nit

    def ask(self) -> np.ndarray:
        return self._optimizer.ask()

    def tell(self, evaluations: Sequence[Evaluation], seconds: float) -> None:
        self._optimizer.add_seconds(seconds)  # Its clock stood still while the points were away.
        rows: Any = evaluations
        self._optimizer.tell(rows)

    def _in_flight(self) -> dict[int, Any] | None:
        return (
            {number: trial.x for number, trial in self._pending().items()}
            if self._optimizer.parallel > 1
            else None
        )

    def _pending(self) -> dict[int, Any]:
        return {self._past.evaluations + trial.number: trial for trial in self._optimizer.pending}

    def _is_noisy(self) -> bool:
        return self._optimizer.noisy

    def _is_ending(self) -> bool:
        return self._optimizer.done

    def _report(self, number: int, evaluation: Evaluation, seconds: float) -> None:
        self._optimizer.add_seconds(seconds)
        out = self._pending()
        self._optimizer.report(out.pop(number), evaluation)
        self._fill(len(out))

    def _fill(self, out: int) -> None:
        while out < self._optimizer.parallel and self._optimizer.propose():
            out += 1

    def emigrants(self, count: int) -> Any:
        return self._optimizer.emigrants(count)

    def immigrate(self, migrants: Any) -> int:
        return self._optimizer.immigrate(migrants)

    def _team_report(self, room: int) -> Any:
        return self._optimizer.team_report(room)

    def _join_team(self, reports: list[Any], place: int) -> str:
        return self._optimizer.join_team(reports, place)

    def stop(self, reason: str) -> None:
        self._optimizer.stop(reason)

    def sync_clock(self, seconds: float) -> None:
        self._optimizer.add_seconds(max(0.0, seconds - self._optimizer.seconds))


def _checked(given: dict[str, Any], subject: Problem | Space) -> Settings:
    operators = {name: _users_operator for name in OPERATORS if is_reference(given.get(name))}
    return Settings.resolve(given | operators, subject)

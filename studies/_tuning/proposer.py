"""Optuna's side of the search. Its study lives in memory, and is told the journal again on a resume."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from studies._model.seeds import derived_seed
from studies._model.study import Study, trial_label
from studies._model.variables import Levels, Range, Values, is_same, listed_values, nearest
from studies._record.journal import writing
from studies._tuning.space import Params, SearchSpace
from studies._tuning.trials import Trial

STORAGE = "optuna.log"


@contextmanager
def _quietly() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(level)


def _distribution(values: Values) -> BaseDistribution:
    if isinstance(values, Levels):
        return IntDistribution(0, len(values.levels) - 1)
    if not isinstance(values, Range):
        return CategoricalDistribution([_for_optuna(values, value) for value in listed_values(values)])
    step = None if values.log else values.step  # Optuna has no steps on a log scale.
    high = nearest(values, values.high)
    if values.integer:
        return IntDistribution(int(values.low), int(high), log=values.log, step=int(step or 1))
    return FloatDistribution(values.low, high, log=values.log, step=step)


def _for_optuna(values: Values, value: Any) -> Any:
    """A value in a form that Optuna can store: a level as its place, and a list or a mapping as JSON."""
    if isinstance(values, Levels):
        return next(place for place, level in enumerate(values.levels) if is_same(level, value))
    return json.dumps(value) if isinstance(value, list | dict) else value


class Proposer:
    """Proposes trials through Optuna. They depend only on the seed and the order of asks and tells."""

    def __init__(self, study: Study, space: SearchSpace, folder: Path) -> None:
        assert study.tune is not None
        self._seed, self._sampler, self._space = study.seed, study.tune.sampler, space
        self._path = folder / STORAGE
        self._distributions = {name: _distribution(values) for name, values in space.values.items()}
        self._left_out: set[int] = set()
        with _quietly(), writing(self._path):
            self._study = optuna.create_study()
            for stale in (self._path, folder / f"{STORAGE}.lock"):
                stale.unlink(missing_ok=True)
            storage = JournalStorage(JournalFileBackend(str(self._path)))
            self._stored = optuna.create_study(study_name=study.name, storage=storage)

    def ask(self, number: int, decided: Params | None) -> Params:
        """The next trial's settings. Those of the start, and of a trial in the journal, are `decided`."""
        with _quietly():
            inside = None if decided is None else self._inside(decided)
            if inside:
                self._study.enqueue_trial(inside)
            trial = self._asked(number)
            if inside is None:
                params = self._space.chosen(lambda name: self._suggested(trial, name))
            else:
                params = {name: self._suggested(trial, name) for name in self._space.values if name in inside}
        if number == 0 and len(params) < len(self._distributions):
            self._left_out.add(number)  # A start outside the space would narrow what samplers model together.
        return params if decided is None else decided

    def tell(self, trial: Trial) -> None:
        """Take in the score of the trial that `ask` gave."""
        with _quietly():
            if trial.number in self._left_out:
                self._store(trial, self._study.tell(trial.number, state=TrialState.FAIL))
            else:
                self._store(trial, self._study.tell(trial.number, trial.score))

    def draw(self, *place: int) -> tuple[int, Params]:
        """A proposal for this place in a search, which need not become a trial, and a ticket for `answer`."""
        with _quietly():
            trial = self._asked(*place)
            return trial.number, self._space.chosen(lambda name: self._suggested(trial, name))

    def answer(self, ticket: int, score: float) -> None:
        with _quietly():
            self._study.tell(ticket, score)

    def adopt(self, trial: Trial, asked: bool) -> None:
        """Take in a trial with its score. If it was `asked`, by `draw`, Optuna knows of it already."""
        params = self._inside(trial.params)
        with _quietly():
            distributions = {name: self._distributions[name] for name in params}
            told = create_trial(params=params, distributions=distributions, value=trial.score)
            if not asked and (trial.number or params.keys() == trial.params.keys() != set()):
                self._study.add_trial(told)
            self._store(trial, told)

    def _inside(self, params: Params) -> Params:
        """Those of the settings that lie in the space, in Optuna's form."""
        inside = ((name, value) for name, value in params.items() if self._space.holds(name, value))
        return {name: _for_optuna(self._space.values[name], value) for name, value in inside}

    def _asked(self, *place: int) -> optuna.Trial:
        self._study.sampler = self._new_sampler(*place)
        trial = self._study.ask()
        trial.relative_params  # noqa: B018  Samplers note things as they draw these, so a replay must too.
        return trial

    def _suggested(self, trial: optuna.Trial, name: str) -> Any:
        values = self._space.values[name]
        if isinstance(values, Levels):
            return values.levels[trial.suggest_int(name, 0, len(values.levels) - 1)]
        if not isinstance(values, Range):
            choices = [_for_optuna(values, value) for value in listed_values(values)]
            return listed_values(values)[choices.index(trial.suggest_categorical(name, choices))]
        suggest: Any = trial.suggest_int if values.integer else trial.suggest_float
        return nearest(values, suggest(name, **vars(self._distributions[name])))

    def _store(self, trial: Trial, told: FrozenTrial) -> None:
        """Copy a trial to the storage that optuna-dashboard opens."""
        notes = {"variant": trial_label(trial.number), "state": trial.state, "runs": len(trial.runs)}
        copy = create_trial(
            params=told.params, distributions=told.distributions, value=trial.score, user_attrs=notes
        )
        copy.datetime_start = told.datetime_start
        with writing(self._path):
            self._stored.add_trial(copy)

    def _new_sampler(self, *place: int) -> optuna.samplers.BaseSampler:
        seed, samplers = derived_seed(self._seed, "trial", *place), optuna.samplers
        at_random = samplers.RandomSampler(seed)
        if self._sampler == "qmc":  # One sequence runs through all the trials.
            return samplers.QMCSampler(
                scramble=True, seed=derived_seed(self._seed), independent_sampler=at_random
            )
        if self._sampler == "cma-es":
            return samplers.CmaEsSampler(seed=seed, independent_sampler=at_random)
        return samplers.TPESampler(seed=seed) if self._sampler == "tpe" else at_random

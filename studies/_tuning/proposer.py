"""Optuna's side of the search. Its study lives in memory, and is told the journal again on a resume."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState, create_trial

from studies._model.seeds import derived_seed
from studies._model.study import Study
from studies._record.journal import Entry, writing
from studies._tuning.space import Params, SearchSpace, for_optuna

STORAGE = "optuna.log"
_FEWEST_TRIALS_FOR_IMPORTANCES = 5  # With fewer, the better half is one or two trials.


@contextmanager
def _quietly() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(level)


class Proposer:
    """Proposes trials through Optuna. They depend only on the seed and the order of asks and tells."""

    def __init__(self, study: Study, space: SearchSpace, folder: Path) -> None:
        assert study.tune is not None
        self._seed, self._sampler, self._space = study.seed, study.tune.sampler, space
        self._path = folder / STORAGE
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
            self._study.sampler = self._new_sampler(number)
            inside = decided and {
                name: value for name, value in decided.items() if self._space.holds(name, value)
            }
            if inside:
                self._study.enqueue_trial({name: for_optuna(value) for name, value in inside.items()})
            trial = self._study.ask()
            trial.relative_params  # noqa: B018  Samplers note things as they draw these, so a replay must too.
            params = self._space.suggest(trial, None if inside is None else list(inside))
        if number == 0 and len(params) < len(self._space.distributions):
            self._left_out.add(number)  # A start outside the space would narrow what samplers model together.
        return params if decided is None else decided

    def tell(self, entry: Entry) -> None:
        """Take in a trial's entry, with its score, and copy it to the storage that optuna-dashboard opens."""
        number = entry["number"]
        with _quietly(), writing(self._path):
            if number in self._left_out:
                told = self._study.tell(number, state=TrialState.FAIL)
            else:
                told = self._study.tell(number, entry["score"])
            notes = {key: entry[key] for key in ("variant", "state", "runs")}
            copy = create_trial(
                params=told.params, distributions=told.distributions, value=entry["score"], user_attrs=notes
            )
            copy.datetime_start = told.datetime_start
            self._stored.add_trial(copy)

    def importances(self) -> dict[str, float]:
        """Each setting's share, largest first. Empty if the trials say too little."""
        scores = [
            trial.value for trial in self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        ]
        if len(scores) < _FEWEST_TRIALS_FOR_IMPORTANCES or len(set(scores)) < 2:
            return {}
        with _quietly():
            # The default compares the best tenth with the rest. Of 30 trials that is three, and it then
            # missed the one setting that mattered in 6 of 15 simulated searches. The better half missed none.
            evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.5)
            shares = optuna.importance.get_param_importances(self._study, evaluator=evaluator)
        return {name: round(float(share), 6) for name, share in shares.items()}

    def _new_sampler(self, number: int) -> optuna.samplers.BaseSampler:
        seed, samplers = derived_seed(self._seed, "trial", number), optuna.samplers
        at_random = samplers.RandomSampler(seed)
        if self._sampler == "qmc":  # One sequence runs through all the trials.
            return samplers.QMCSampler(
                scramble=True, seed=derived_seed(self._seed), independent_sampler=at_random
            )
        if self._sampler == "cma-es":
            return samplers.CmaEsSampler(seed=seed, independent_sampler=at_random)
        return samplers.TPESampler(seed=seed) if self._sampler == "tpe" else at_random

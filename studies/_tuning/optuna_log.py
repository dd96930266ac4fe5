"""`optuna.log`: the trials in Optuna's journal storage, for optuna-dashboard and Optuna's other tools."""

import math
from contextlib import suppress

import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from studies._model.study import trial_label
from studies._record.journal import writing
from studies._record.record import Record
from studies._tuning.distributions import Distributions, quietly
from studies._tuning.space import SearchSpace
from studies._tuning.trials import Trial


class OptunaLog:
    """Keeps the file in step with the trials. It is only appended to, so a dashboard may have it open."""

    def __init__(self, record: Record, space: SearchSpace, afresh: bool) -> None:
        self._path, self._name = record.folder / "optuna.log", record.study.name
        self._distributions = Distributions(space)
        with quietly(), writing(self._path):
            self._path.with_suffix(".log.lock").unlink(missing_ok=True)  # A killed process leaves it.
            with suppress(Exception):  # The file is missing or damaged, and Optuna has no one error for that.
                if not afresh and self._path.read_bytes().endswith(b"\n"):
                    self._open()
                    return
            self._path.unlink(missing_ok=True)
            self._open()

    def extend(self, trials: list[Trial]) -> None:
        """Add the trials that the file lacks, with their scores so far."""
        self._add([self._frozen(trial) for trial in trials[self._count :]])

    def conclude(self, trials: list[Trial], recommended: Trial) -> None:
        """Give every trial its final score and state. Optuna cannot change a trial, so all are replaced."""
        final = [self._frozen(trial, recommended) for trial in trials]
        if list(map(_contents, final)) != list(map(_contents, self._study.get_trials(deepcopy=False))):
            with quietly(), writing(self._path):
                for name in optuna.get_all_study_names(self._storage):
                    optuna.delete_study(study_name=name, storage=self._storage)
                self._open()
            self._add(final)

    def _open(self) -> None:
        lock = JournalFileOpenLock(str(self._path))  # The default is a symbolic link, which some disks lack.
        self._storage = JournalStorage(JournalFileBackend(str(self._path), lock))
        self._study = optuna.create_study(study_name=self._name, storage=self._storage, load_if_exists=True)
        self._count = len(self._study.get_trials(deepcopy=False))

    def _add(self, trials: list[FrozenTrial]) -> None:
        with writing(self._path):
            self._study.add_trials(trials)
        self._count += len(trials)

    def _frozen(self, trial: Trial, recommended: Trial | None = None) -> FrozenTrial:
        """The trial for Optuna. It is pruned if a race stopped it, or if its lead was not recommended."""
        passed_over = recommended is not None and trial.score <= recommended.score
        is_complete = trial is recommended or (trial.state == "complete" and not passed_over)
        params = self._distributions.encoded(trial.params)
        notes = {"variant": trial_label(trial.number), "state": trial.state, "runs": len(trial.runs)}
        return create_trial(
            state=TrialState.COMPLETE if is_complete else TrialState.PRUNED,
            value=None if math.isnan(trial.score) else trial.score,
            params=params,
            distributions={name: self._distributions[name] for name in params},
            user_attrs=notes | {"recommended": trial is recommended},
        )


def _contents(trial: FrozenTrial) -> tuple[object, ...]:
    return trial.state, trial.value, trial.params, trial.user_attrs

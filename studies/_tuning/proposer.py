"""The Optuna study of which every trial is asked. It lives in memory, and a resume asks and tells anew."""

from collections.abc import Sequence

import optuna
from optuna.samplers import BaseSampler, CmaEsSampler, QMCSampler, RandomSampler, TPESampler
from optuna.trial import TrialState

from studies._model.seeds import digest
from studies._tuning.distributions import Distributions, quietly
from studies._tuning.space import Params, SearchSpace
from studies._tuning.trials import Trial, Trials

_TRIES_PER_PROPOSAL = 12  # Most of a space may be forbidden.
_MOST_KNOWN = 6
_MOST_REPEATS = 16  # Proposals in a row that the round has already. Then the sampler has no more to offer.


def optuna_sampler(name: str, seed: int) -> BaseSampler:
    """The sampler of Optuna's that a study file names."""
    at_random = RandomSampler(seed)
    if name == "qmc":
        return QMCSampler(scramble=True, seed=seed, independent_sampler=at_random)
    if name == "cma-es":
        return CmaEsSampler(seed=seed, independent_sampler=at_random)
    return TPESampler(seed=seed, constant_liar=True) if name == "tpe" else at_random


class Proposer:
    """Asks an Optuna study for the settings of each round, and tells it their scores after the round."""

    def __init__(
        self,
        sampler: BaseSampler,
        distributions: Distributions,
        space: SearchSpace,
        trials: Trials,
        known: Sequence[Params],
    ) -> None:
        """The first of the `known` settings are proposed before the sampler's."""
        self._known = [it for it in map(space.params_of, known) if it and space.variant("", it)][:_MOST_KNOWN]
        self._space, self._trials, self._distributions = space, trials, distributions
        self._pending: list[tuple[optuna.Trial, Params]] = []
        with quietly():
            self._study = optuna.create_study(sampler=sampler)
            # A sampler that has been through its grid calls this, which raises outside `Study.optimize`.
            self._study.stop = lambda: None  # type: ignore[method-assign]
            self._tell_unproposed(trials[0], 0.0)  # Scores are differences from the start.

    def ask(self, count: int, elites: list[Trial]) -> list[Params]:
        """Up to `count` distinct settings that may be run, other than those of the elites."""
        proposals: list[Params] = []
        seen, repeats = {digest(elite.params) for elite in elites}, 0
        for _ in range(count * _TRIES_PER_PROPOSAL):
            params = self._known.pop(0) if self._known else self._asked()
            repeats = repeats + 1 if digest(params) in seen else 0
            if not repeats and self._space.variant("", params):
                seen.add(digest(params))
                proposals.append(params)
            if len(proposals) == count or repeats == _MOST_REPEATS:
                break
        return proposals

    def tell(self, new: list[Trial], worst: float) -> None:
        """Tell the study the score of each proposal. Forbidden settings get the `worst` score so far.

        `new` has the round's new trials. On a resume they come from the journal, whatever was proposed.
        """
        pending, self._pending = self._pending, []
        proposed = [self._trials.with_settings(params) for _, params in pending]
        with quietly():
            for (asked, params), trial in zip(pending, proposed, strict=True):
                if trial is None and self._space.variant("", params):
                    self._study.tell(asked, state=TrialState.FAIL)
                else:
                    self._study.tell(asked, trial.score if trial and trial.runs else worst)
            for trial in new:
                if trial.number and trial.runs and trial not in proposed:
                    self._tell_unproposed(trial, trial.score)

    def _asked(self) -> Params:
        with quietly():
            asked = self._study.ask()
            params = self._space.chosen(lambda name: self._distributions.suggest(asked, name))
        self._pending.append((asked, params))
        return params

    def _tell_unproposed(self, trial: Trial, score: float) -> None:
        """Put settings that the sampler did not choose through the study, as the start's are."""
        self._study.enqueue_trial(inside := self._distributions.encoded(trial.params))
        asked = self._study.ask()
        for name in inside:
            self._distributions.suggest(asked, name)
        if inside.keys() >= self._space.chosen(trial.params.get).keys():
            self._study.tell(asked, score)
        else:  # A complete trial that lacks a setting would narrow what samplers model together.
            self._study.tell(asked, state=TrialState.FAIL)

"""How a tuning's runs are shared among its search, its validation and its ablation."""

import math

from studies._model.study import FIRST_FRESH_REPEAT, ProblemSpec, StudyPlan

_FRESH_SHARE, _FEWEST_FRESH, _HELD_OUT_SHARE = 0.04, 10, 0.1
"""Each variant's validation runs, as a share of `max_runs`. Ten pairs can show a large gain. The
held-out problems get up to the larger share, if it takes that to meet each of them once."""
_ABLATION_SHARE = 0.05  # Of `max_runs`, at most.
_USUAL_RUNS = 500  # Sizes the validation when the limit is not in runs.
_RUNS_PER_TRIAL = 2  # About: a race of eight new trials takes fifteen runs.


def runs_to_meet_each(held_out: int, contenders: int) -> int:
    """The least `max_runs` with which `RunBudget.fresh_runs` meets each of so many held-out problems."""
    return held_out * max(round(1 / _HELD_OUT_SHARE), 4 * contenders)


class RunBudget:
    """The runs that a tuning plans for each of its parts."""

    def __init__(self, study: StudyPlan) -> None:
        assert study.tune is not None
        self._study, self.tune = study, study.tune
        self._contenders = len(study.variants) + study.tune.finalists

    @property
    def fresh_repeats(self) -> int:
        """How often, at most, validation runs each of its variants on each problem."""
        parts = (specs for specs in (self._study.problems, self._study.holdout) if specs)
        return max(math.ceil(self.fresh_runs(specs) / len(specs)) for specs in parts)

    def fresh_runs(self, specs: list[ProblemSpec]) -> int:
        """The runs that validation gives each of its variants on `problems`, or on `holdout`."""
        if not specs:
            return 0
        if self.tune.validation is not None:
            return self.tune.validation * len(specs)
        limit = self.tune.max_runs or _USUAL_RUNS
        # However low the limit, half of it is left to the search.
        most = limit // (2 * self._contenders * (1 + bool(self._study.holdout)))
        each_once = min(len(specs), int(_HELD_OUT_SHARE * limit)) if specs[0].holdout else 0
        return max(1, min(most, max(_FEWEST_FRESH, int(_FRESH_SHARE * limit), each_once)))

    @property
    def runs_per_contender(self) -> int:
        """The runs that validation gives each of its variants in all."""
        return self.fresh_runs(self._study.problems) + self.fresh_runs(self._study.holdout)

    def fresh_blocks(self, specs: list[ProblemSpec]) -> list[tuple[ProblemSpec, int]]:
        """The problem and the repeat of each of those runs. Problems that a search meets last come first."""
        order = self._study.shuffled(specs)[::-1]
        places = (divmod(count, len(specs)) for count in range(self.fresh_runs(specs)))
        return [(order[place], FIRST_FRESH_REPEAT + repeat) for repeat, place in places]

    @property
    def search_runs(self) -> float:
        """About how many runs a tuning's search makes. It is infinite if only seconds limit the search."""
        allowed = (self.tune.max_runs or math.inf) - self.most_runs_after_search
        return min(allowed, _RUNS_PER_TRIAL * (self.tune.trials or math.inf))

    @property
    def ablation_runs(self) -> int:
        """The runs that a tuning keeps for the steps between the start and the recommended settings."""
        whole = (len(self.tune.space) - 1) * self.fresh_runs(self._study.problems)
        return min(whole, int(_ABLATION_SHARE * self.tune.max_runs)) if self.tune.max_runs else whole

    @property
    def most_runs_after_search(self) -> int:
        """The runs of a tuning's validation and ablation, if there is a winner."""
        return self._contenders * self.runs_per_contender + self.ablation_runs

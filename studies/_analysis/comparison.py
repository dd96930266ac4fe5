"""Paired tests between variants, on each problem and over all of them.

Runs with the same problem and repeat share a seed, and form a pair. The test is Wilcoxon's signed-rank
test on the differences of their standings, so that failed runs and problems of any scale can take part.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from studies._analysis.samples import Sample, Samples, compared_samples
from studies._record.record import Record, cached
from studies._support.holm import holm
from studies._support.signed_rank import signed_ranks, two_sided_p

ALPHA = 0.05
_MOST_PAIRS = 300  # With more, only the leader's pairs are tested. Holm's correction still counts them all.


@dataclass(frozen=True)
class Contrast:
    """The paired test of two variants against each other."""

    first: str
    second: str
    pairs: int
    p: float
    """The p-value, after Holm's correction."""
    lead: float
    """The sum of the signed ranks: above 0 if `first` tends to be the better."""
    effect: float
    """Vargha and Delaney's A: the chance that a run of `first` beats one of `second`, a tie counting half."""
    by_luck: bool = False
    """The values of the variant that leads are lucky draws, so its lead shows nothing."""

    @property
    def winner(self) -> str | None:
        return None if self.p > ALPHA or self.by_luck else self.first if self.lead > 0 else self.second


class Comparison:
    """The ranking of all variants, and the tests between them on each problem and overall."""

    def __init__(
        self, samples: Samples, leader: str | None = None, apart: frozenset[str] = frozenset()
    ) -> None:
        """A `leader` comes first whatever its rank. Those `apart` are not tested against each other."""
        self.samples, self._apart, labels = samples, apart, list(samples.by_variant)
        means = ({it: group[it].standings.mean() for it in group} for group in samples.values())
        standings = np.round([[own.get(it, np.nan) for it in labels] for own in means], 12)
        self._complete = standings[~np.isnan(standings).any(axis=1)]
        ranks = stats.rankdata(self._complete, axis=1)
        self.mean_ranks = dict(zip(labels, ranks.mean(axis=0).tolist(), strict=True)) if len(ranks) else {}
        """Each variant's rank, averaged as in Friedman's test over the problems on which all have run."""
        self.mean_standings = dict(zip(labels, np.nanmean(standings, axis=0).round(9).tolist(), strict=True))
        labels.sort(key=lambda it: (self.mean_ranks.get(it, 0), self.mean_standings[it]))
        self.variants = sorted(labels, key=lambda it: (it != leader, it in samples.lucky))
        """The variants' labels, best first by mean rank and then by mean standing. Lucky ones come last."""

    @property
    def ranked_samples(self) -> list[Sample]:
        """Each problem's samples, in the order of the ranking."""
        return [group[it] for group in self.samples.values() for it in self.variants if it in group]

    @property
    def friedman_p(self) -> float | None:
        table = self._complete
        is_testable = len(table) >= 2 and len(self.variants) >= 3 and np.ptp(table, axis=1).any()
        return float(stats.friedmanchisquare(*table.T).pvalue) if is_testable else None

    @cached_property
    def by_problem(self) -> dict[str, list[Contrast]]:
        return {label: _contrasts([it], self.variants, self._apart) for label, it in self.samples.items()}

    @cached_property
    def overall(self) -> list[Contrast]:
        return _contrasts(list(self.samples.values()), self.variants, self._apart)

    def between(self, a: str, b: str, problem: str | None = None) -> Contrast | None:
        contrasts = self.overall if problem is None else self.by_problem[problem]
        return next((contrast for contrast in contrasts if {contrast.first, contrast.second} == {a, b}), None)

    def outcome(self, variant: str) -> str | None:
        """In words, what the test of a variant against the first showed. None if there was no such test."""
        contrast = self.between(leader := self.variants[0], variant)
        outcomes = {None: "no difference shown", leader: "worse", variant: "better"}
        return outcomes[contrast.winner] if contrast else None

    def tally(self, a: str, b: str) -> tuple[int, int, int]:
        """On how many problems `a` beat `b`, showed no difference, and lost."""
        contrasts = (self.between(a, b, problem) for problem in self.by_problem)
        winners = [contrast.winner for contrast in contrasts if contrast]
        return winners.count(a), winners.count(None), winners.count(b)


def fewest_repeats(variants: int) -> int:
    """The fewest repeats with which a test among this many variants can show a difference.

    A two-sided test of n pairs gives no less than 2 / 2^n, and Holm multiplies that by the tests.
    """
    return math.ceil(math.log2(2 * math.comb(variants, 2) / ALPHA))


@cached
def comparison_of(record: Record) -> Comparison:
    """The comparison of all of a study's variants. It needs a finished run."""
    return Comparison(compared_samples(record))


def _contrasts(groups: list[dict[str, Sample]], variants: list[str], apart: frozenset[str]) -> list[Contrast]:
    """Test the variants on these problems together, as one family. Two of those `apart` are not tested."""
    family = math.comb(len(variants), 2)
    most, tested = family if family <= _MOST_PAIRS else len(variants) - 1, []
    for a, b in itertools.islice(itertools.combinations(variants, 2), most):
        shared = [(group[a], group[b]) for group in groups if a in group and b in group]
        if shared and not {a, b} <= apart:
            differences = np.concatenate([_paired_differences(*two) for two in shared]).round(12)
            ranks = signed_ranks(differences)
            lead, effect = float(ranks.sum()), float(np.mean([_chance_of_beating(*two) for two in shared]))
            by_luck = any((first if lead > 0 else second).lucky for first, second in shared)
            tested.append(Contrast(a, b, len(differences), two_sided_p(ranks), lead, effect, by_luck))
    corrected = holm([it.p for it in tested], family - math.comb(len(apart & set(variants)), 2))
    return [replace(it, p=p) for it, p in zip(tested, corrected, strict=True)]


def _paired_differences(a: Sample, b: Sample) -> np.ndarray:
    repeats_a, repeats_b = ([run.repeat for run in one.runs] for one in (a, b))
    _, in_a, in_b = np.intersect1d(repeats_a, repeats_b, return_indices=True)
    return b.standings[in_b] - a.standings[in_a]


def _chance_of_beating(a: Sample, b: Sample) -> float:
    ordered = np.sort(b.standings)
    better, as_good = (np.searchsorted(ordered, a.standings, side).mean() for side in ("left", "right"))
    return 1 - float(better + as_good) / 2 / len(ordered)

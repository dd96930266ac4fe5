"""A comparison in plain words, and as the command prints it."""

from collections.abc import Iterator, Sequence

from studies._analysis.comparison import ALPHA, Comparison, fewest_repeats
from studies._analysis.description import median
from studies._analysis.samples import Samples
from studies._analysis.words import joined
from studies._support.console import aligned

MOST_ROWS = 40
"""About a screenful."""


def verdict(comparison: Comparison) -> str:
    """Which variant, if any, was shown to be the best, in a few sentences."""
    samples = comparison.samples
    where = f"on {next(iter(samples))}" if len(samples) == 1 else f"over the {len(samples)} problems together"
    if not any(contrast.winner for contrast in comparison.overall):
        said = [f"No difference was shown between {_named(comparison.variants)} {where}."]
        needed = fewest_repeats(len(comparison.variants))
        if all(contrast.pairs < needed for contrast in comparison.overall):
            said.append(f"With so few runs none could be: a test needs at least {needed} pairs.")
    else:
        said = _findings(comparison, where)
        if all(it.problem.reached_target(run) for it in samples.every for run in it.runs):
            said.append("This is about speed. In value no difference was shown: all runs met the target.")
    return " ".join([*said, *_reversal(comparison), *caveats(samples)])


def medians(comparison: Comparison) -> str:
    """A table of each problem's variants, in the order of the ranking. It is empty if it would be long."""
    if len(comparison.samples.every) > MOST_ROWS:
        return ""
    rows: list[Sequence[object]] = [("problem", "variant", "runs", "feasible", "of", "median", "best")]
    for it in comparison.ranked_samples:
        figures = median(it.values), it.values[it.runs.index(it.problem.best_of(it.runs))]
        counts = len(it.runs), sum(run.feasible for run in it.runs)
        rows.append((it.problem.title, it.variant, *counts, it.measure, *(f"{x:.7g}" for x in figures)))
    return aligned(rows)


def mean_ranks(comparison: Comparison) -> str:
    """A table of the variants' mean ranks and their tallies against the first."""
    leader = comparison.variants[0]
    rows = [("variant", "mean rank", "wins, ties and losses against the first")]
    for variant in comparison.variants[:MOST_ROWS]:
        tally = "" if variant == leader else ", ".join(map(str, comparison.tally(variant, leader)))
        rows.append((variant, f"{comparison.mean_ranks.get(variant, 0):.2f}", tally))
    return "\n".join([aligned(rows), *why_all_tie(comparison)])


def caveats(samples: Samples) -> Iterator[str]:
    """Sentences on the variants whose values are lucky draws, and on the problems that no run solved."""
    if noisy := list(dict.fromkeys(it.problem.label for it in samples.every if it.lucky)):
        yield (
            f"Noise was found on {_named(noisy, 'problems')}, where the values of {_named(samples.lucky)} "
            "are lucky draws, which rank last and win no test. "
            "With noisy: true, every solver ends with fresh evaluations."
        )
    solved = {run.problem for it in samples.every for run in it.runs if run.feasible}
    if unsolved := [label for label in samples if label not in solved]:
        yield f"Nothing feasible was found on {_named(unsolved, 'problems')}."


def why_all_tie(comparison: Comparison) -> list[str]:
    """A sentence, if the repeats are too few for a win on any single problem."""
    needed = fewest_repeats(max(2, len(comparison.variants)))
    if any(contrast.pairs >= needed for family in comparison.by_problem.values() for contrast in family):
        return []
    return [f"Every problem counts as a tie, since a test on one problem needs at least {needed} repeats."]


def _findings(comparison: Comparison, where: str) -> list[str]:
    leader, *others = comparison.variants
    won = {contrast.second: contrast.p for contrast in comparison.overall if contrast.winner == leader}
    # The best mean rank does not rule out a lost test. The leader's contrasts come first.
    shown = next((one for one in comparison.overall if one.winner not in (None, leader)), None)
    if shown and (not won or shown.first == leader):
        pair = _named([shown.first]), _named([shown.second])
        winner, loser = pair if shown.lead > 0 else pair[::-1]
        return [f"No variant was shown to be the best {where}, but {winner} beat {loser}."]
    p = max(won.values())
    evidence = "p < 0.001" if p < 0.001 else f"p {'=' if len(won) == 1 else 'at most'} {p:.2g}"
    if close := [label for label in others if label not in won]:
        ranks = comparison.mean_ranks
        shared = ranks and ranks[leader] == ranks[others[0]]
        return [
            f"{_named([leader])} {'shares the first rank' if shared else 'ranks first'} {where}: "
            f"it beat {_named(list(won))} ({evidence}).",
            f"Between it and {_named(close)}, no difference was shown.",
        ]
    beaten = _named(others) if len(others) < 3 else f"all {len(others)} others"
    return [f"{_named([leader])} is the best {where}: it beat {beaten} ({evidence})."]


def _named(labels: list[str], plural: str = "variants") -> str:
    if len(labels) > 3:
        return f"{len(labels)} {plural}"
    return joined([f"[{label}]" if " " in label else label for label in labels])


def _reversal(comparison: Comparison) -> list[str]:
    """A pair with a win on each side, both of which survive a further correction for the problems."""
    wins: dict[tuple[str, str], dict[str | None, str]] = {}
    for problem, contrasts in comparison.by_problem.items():
        for it in (it for it in contrasts if it.winner and it.p * len(comparison.by_problem) <= ALPHA):
            wins.setdefault((it.first, it.second), {}).setdefault(it.winner, problem)
    return [
        f"Problems differ: {_named([a])} beat {_named([b])} on {on[a]}, and lost to it on {on[b]}."
        for (a, b), on in wins.items()
        if len(on) == 2
    ][:1]

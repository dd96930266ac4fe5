"""A comparison in plain words."""

from studies._analysis.comparison import ALPHA, Comparison, fewest_repeats
from studies._analysis.samples import Samples, lucky_variants
from studies._analysis.words import joined


def verdict(samples: Samples, comparison: Comparison) -> str:
    """Which variant, if any, was shown to be the best, in a few sentences."""
    where = f"on {next(iter(samples))}" if len(samples) == 1 else f"over the {len(samples)} problems together"
    if not any(contrast.winner for contrast in comparison.overall):
        sentences = [f"No difference was shown between {_named(comparison.variants)} {where}."]
        needed = fewest_repeats(len(comparison.variants))
        if all(contrast.pairs < needed for contrast in comparison.overall):
            sentences.append(f"With so few runs none could be: a test needs at least {needed} pairs.")
    else:
        sentences = _findings(comparison, where)
        if _all_reached_the_target(samples):
            sentences.append(
                "This is about speed. In value no difference was shown: all runs met the target."
            )
    return " ".join([*sentences, *_reversal(comparison), *lucky_draws(samples), *unsolved(samples)])


def lucky_draws(samples: Samples) -> list[str]:
    """Two sentences on the variants whose values are lucky draws, if there are any."""
    if not (variants := lucky_variants(samples)):
        return []
    problems = [label for label, group in samples.items() if any(it.lucky for it in group.values())]
    return [
        f"Noise was found on {_named(problems, 'problems')}, where the values of {_named(variants)} are "
        "lucky draws, which rank last and win no test.",
        "With noisy: true, every solver ends with fresh evaluations.",
    ]


def unsolved(samples: Samples) -> list[str]:
    """A sentence that names the problems on which no run found a feasible solution, if there are any."""
    labels = [
        label
        for label, group in samples.items()
        if not any(run.feasible for sample in group.values() for run in sample.runs)
    ]
    return [f"Nothing feasible was found on {_named(labels, 'problems')}."] if labels else []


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
        winner, loser = (shown.first, shown.second) if shown.lead > 0 else (shown.second, shown.first)
        return [
            f"No variant was shown to be the best {where}, but {_named([winner])} beat {_named([loser])}."
        ]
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


def _all_reached_the_target(samples: Samples) -> bool:
    every = (sample for group in samples.values() for sample in group.values())
    return all(sample.problem.reached_target(run) for sample in every for run in sample.runs)


def _reversal(comparison: Comparison) -> list[str]:
    """A pair with a win on each side, both of which survive a further correction for the problems."""
    wins: dict[tuple[str, str], dict[str | None, str]] = {}
    for problem, contrasts in comparison.by_problem.items():
        for contrast in contrasts:
            if contrast.winner and contrast.p * len(comparison.by_problem) <= ALPHA:
                wins.setdefault((contrast.first, contrast.second), {}).setdefault(contrast.winner, problem)
    for (a, b), on in wins.items():
        if len(on) == 2:
            return [
                f"Problems differ: {_named([a])} beat {_named([b])} on {on[a]}, and lost to it on {on[b]}."
            ]
    return []

"""A comparison in plain words."""

from studies._analysis.comparison import ALPHA, Comparison, fewest_repeats
from studies._analysis.samples import Samples, reached_target

_MOST_NAMED = 4


def verdict(samples: Samples, comparison: Comparison) -> str:
    leader, *others = comparison.variants
    where = f"on {next(iter(samples))}" if len(samples) == 1 else f"over the {len(samples)} problems together"
    shown = [contrast for contrast in comparison.overall if contrast.winner]
    won = [contrast for contrast in shown if contrast.winner == contrast.first == leader]
    beaten = [contrast.second for contrast in won]
    if not shown:
        sentences = [f"No difference was shown between {_named([leader, *others])} {where}."]
        if max((contrast.pairs for contrast in comparison.overall), default=0) < (
            needed := fewest_repeats(len(others) + 1)
        ):
            sentences.append(f"With so few runs none could be: a test needs at least {needed} pairs.")
    elif not won:
        loser = shown[0].second if shown[0].winner == shown[0].first else shown[0].first
        sentences = [f"No variant was shown to be the best {where}, but {shown[0].winner} beat {loser}."]
    else:
        evidence = f"p {'=' if len(won) == 1 else 'at most'} {max(contrast.p for contrast in won):.2g}"
        close = [label for label in others if label not in beaten]
        standing = "ranks first" if close else "is the best"
        sentences = [f"{leader} {standing} {where}: it beat {_named(beaten)} ({evidence})."]
        if close:
            sentences.append(f"Between it and {_named(close)}, no difference was shown.")
    if shown and _all_reached_the_target(samples):
        sentences.append(
            "Every run reached the target, so this is about speed: in value, no difference was shown."
        )
    return " ".join([*sentences, *_reversal(comparison)])


def _named(labels: list[str]) -> str:
    if len(labels) > _MOST_NAMED:
        return f"{len(labels)} variants"
    return " and ".join(
        filter(
            None,
            ["; ".join(labels[:-1]) if any("," in x for x in labels) else ", ".join(labels[:-1]), labels[-1]],
        )
    )


def _all_reached_the_target(samples: Samples) -> bool:
    every = (sample for group in samples.values() for sample in group.values())
    return all(reached_target(sample.problem, run) for sample in every for run in sample.runs)


def _reversal(comparison: Comparison) -> list[str]:
    """A pair with a win on each side, both of which survive a further correction for the problems."""
    wins: dict[tuple[str, str], dict[str | None, str]] = {}
    for problem, contrasts in comparison.by_problem.items():
        for contrast in contrasts:
            if contrast.p * len(comparison.by_problem) <= ALPHA:
                wins.setdefault((contrast.first, contrast.second), {}).setdefault(contrast.winner, problem)
    for (a, b), on in wins.items():
        if len(on) == 2:
            return [f"It depends on the problem: {a} beat {b} on {on[a]}, and lost to it on {on[b]}."]
    return []

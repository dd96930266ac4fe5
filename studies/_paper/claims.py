"""The paper's claims, each with the figure that tests it and the range that the paper gives that figure."""

from collections.abc import Callable
from dataclasses import dataclass

from studies._model.definitions import FunctionDefinition, KindDefinition
from studies._paper.measures import Measure, Reading, cost, error, exponent
from studies._paper.rule import Claimed
from studies._record.entries import RecordedProblem

# Where the paper gives no figure, "better" is taken to mean by 5% or more, and "no better" by less.
BETTER, NO_BETTER = Claimed(1.05), Claimed(1.0, null=0.95)

TABLE_1 = {
    "mersenne-twister": {10: 136, 25: 1702, 65: 10274, 100: 64987},
    "combined-recursive": {10: 118, 25: 1476, 65: 11320, 100: 103951},
    "lagged-fibonacci": {10: 86, 25: 1099, 65: 9920, 100: 68357},
    "halton": {10: 111, 25: 1375, 65: 9811, 100: 61159},
    "hammersley": {10: 103, 25: 1258, 65: 8917, 100: 51478},
    "sobol": {10: 84, 25: 1005, 65: 8497, 100: 66123},
}


@dataclass(frozen=True)
class Claim:
    """One of the paper's claims: how it is measured, its claimed range, and the runs that test it."""

    text: str
    figure: str
    measure: Measure
    claimed: Claimed
    readings: list[Reading]


def named(prefix: str, shifted: bool = True) -> Callable[[RecordedProblem], bool]:
    """A test for the problems whose label starts with the prefix, and that are shifted or not."""
    return lambda problem: (
        problem.label.startswith(prefix)
        and isinstance(problem.definition, FunctionDefinition)
        and problem.definition.shifted == shifted
    )


def _is_combinatorial(problem: RecordedProblem) -> bool:
    return isinstance(problem.definition, KindDefinition)


def _tolerances(study: str) -> list[Reading]:
    return [
        Reading("to an error of 0.1", study, named("tight")),
        Reading("to an error of 1", study, named("loose")),
    ]


def _generators() -> list[Claim]:
    pseudo, quasi = list(TABLE_1)[:3], list(TABLE_1)[3:]
    readings = [*_tolerances("generators"), Reading("to 0.1, unshifted", "generators", named("tight", False))]
    measure = cost("generations", "generator", pseudo, quasi)
    text = "Quasi-random generators save 12-20%"
    return [Claim(text, "generations, pseudo / quasi", measure, Claimed(1 / 0.88, 1 / 0.8), readings)]


def _selection() -> list[Claim]:
    readings = [*_tolerances("selection"), Reading("Steiner tree", "selection", _is_combinatorial)]
    return [
        Claim(
            f"saaty-2021 is 1.5-3 times faster than {rival}",
            f"generations, {rival} / saaty-2021",
            cost("generations", "selection", [rival], ["saaty-2021"]),
            Claimed(1.5, 3),
            readings,
        )
        for rival in ("saaty-2016", "tournament")
    ]


def _binary_crossovers() -> list[Claim]:
    readings = [
        Reading(title, "binary-crossovers", settings=(("repair", repair),))
        for title, repair in (("with repair", True), ("without repair", False))
    ]
    return [
        Claim(
            f"two-point beats {rival}",
            f"generations, {rival} / two-point",
            cost("generations", "crossover", [rival], ["two-point"]),
            BETTER,
            readings,
        )
        for rival in ("one-point", "uniform")
    ]


def _real_crossovers() -> list[Claim]:
    return [
        Claim(
            text,
            f"{unit}, {rival} / uniform",
            cost(unit, "crossover", [rival], ["uniform"]),
            claimed,
            _tolerances("real-crossovers"),
        )
        for text, rival, unit, claimed in (
            ("uniform is an order of magnitude faster than sbx", "sbx", "seconds", Claimed(5, 20)),
            ("heuristic needs 2-2.5 times the generations", "heuristic", "generations", Claimed(2, 2.5)),
            ("laplace needs 2-2.5 times the generations", "laplace", "generations", Claimed(2, 2.5)),
        )
    ]


def _crossover_probability() -> list[Claim]:
    study = "crossover-probability"
    return [
        Claim(
            text,
            f"generations, {' and '.join(map(str, worse))} / {' and '.join(map(str, better))}",
            cost("generations", "crossover_probability", worse, better),
            BETTER,
            [*_tolerances(study), Reading("knapsack", study, _is_combinatorial)],
        )
        for text, worse, better in (
            ("A crossover probability of 0.5 beats 0", [0.0], [0.5]),
            ("0.9-0.95 beats 0.5", [0.5], [0.9, 0.95]),
            ("At 1 the search gets worse", [1.0], [0.9, 0.95]),
        )
    ]


def _gamma() -> list[Claim]:
    def readings(dimensions: range) -> list[Reading]:
        def takes(prefix: str) -> Callable[[RecordedProblem], bool]:
            return lambda problem: problem.label.startswith(prefix) and problem.dimension in dimensions

        budgets = (("short", "1,000 D evaluations"), ("long", "4,000 D evaluations"))
        return [Reading(title, "gamma", takes(prefix)) for prefix, title in budgets]

    low, high = [0.1, 0.25], [0.8, 0.9]
    return [
        Claim(
            "Gamma 0.1-0.25 is best in few dimensions",
            "error, high / low",
            error("gamma", high, low),
            BETTER,
            readings(range(11)),
        ),
        Claim(
            "Gamma 0.8-0.9 is best from 60 dimensions",
            "error, low / high",
            error("gamma", low, high),
            BETTER,
            readings(range(60, 101)),
        ),
    ]


def _local_search() -> list[Claim]:
    real, combinatorial = _tolerances("local-search"), [Reading("three binary problems", "hill-climbing")]
    units = ("generations", "evaluations", "seconds")
    tests = [
        *(
            (f"Fibonacci search saves no {unit}", unit, "fibonacci", "none", NO_BETTER, real)
            for unit in units
        ),
        *((f"Quasi-Newton saves {unit}", unit, "none", "quasi-newton", BETTER, real) for unit in units),
        ("Hill climbing saves generations", "generations", "none", "hill-climbing", BETTER, combinatorial),
        ("Hill climbing costs evaluations", "evaluations", "hill-climbing", "none", BETTER, combinatorial),
        (
            "Hill climbing takes several times as long",
            "seconds",
            "hill-climbing",
            "none",
            Claimed(2),
            combinatorial,
        ),
    ]
    return [
        Claim(
            text,
            f"{unit}, {first} / {second}",
            cost(unit, "local_search", [first], [second]),
            claimed,
            readings,
        )
        for text, unit, first, second, claimed, readings in tests
    ]


def _compression() -> list[Claim]:
    return [
        Claim(
            "The best compression radius grows as sqrt(D)",
            "exponent of D",
            exponent("compression", "dimension"),
            Claimed(0.4, 0.6, null=0),
            _tolerances("compression"),
        ),
        Claim(
            "The best compression radius falls as 1 / Np",
            "exponent of Np",
            exponent("compression", "population"),
            Claimed(-1.2, -0.8, null=0),
            [*_tolerances("compression-population"), Reading("knapsack", "compression-knapsack")],
        ),
    ]


def _all_together() -> list[Claim]:
    readings = [
        Reading("thirty functions", "all-together", lambda problem: not _is_combinatorial(problem)),
        Reading("combinatorial problems", "all-together", _is_combinatorial),
    ]
    return [
        Claim(
            text,
            f"{unit}, 2016 / 2021",
            cost(unit, "preset", ["paper-2016"], ["paper-2021"]),
            claimed,
            readings,
        )
        for text, unit, claimed in (
            ("The 2021 settings take 2-4 times less time", "seconds", Claimed(2, 4)),
            ("The 2021 settings take fewer evaluations", "evaluations", BETTER),
        )
    ]


EXPERIMENTS = {
    "generators": _generators(),
    "selection": _selection(),
    "binary-crossovers": _binary_crossovers(),
    "real-crossovers": _real_crossovers(),
    "crossover-probability": _crossover_probability(),
    "gamma": _gamma(),
    "local-search": _local_search(),
    "compression": _compression(),
    "all-together": _all_together(),
}


def studies_of(experiment: str) -> list[str]:
    """The names of the studies that an experiment needs."""
    return list(
        dict.fromkeys(reading.study for claim in EXPERIMENTS[experiment] for reading in claim.readings)
    )

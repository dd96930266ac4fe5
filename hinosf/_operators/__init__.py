"""Every built-in operator, by setting and name. The step's module gives the signature that they share."""

from typing import Any, NamedTuple

from hinosf._operators import crossover, generators, mutation, selection
from hinosf._search.hill_climbing import HillClimbing
from hinosf._search.quasi_newton import QuasiNewton
from hinosf._search.section import Fibonacci, GoldenSection

_REAL, _BINARY, _ORDER = ("real",), ("binary",), ("permutation",)
_ANY = _REAL + _BINARY + _ORDER


class Operator(NamedTuple):
    function: Any
    variables: tuple[str, ...]
    summary: str


_MUTATIONS = {
    "polynomial": Operator(mutation.polynomial, _REAL, "a polynomial step, eta 20"),
    "gaussian": Operator(mutation.gaussian, _REAL, "a normal step"),
    "point": Operator(mutation.point, _BINARY, "flips a bit"),
    "saltation": Operator(mutation.saltation, _BINARY, "swaps two unlike bits"),
    "swap": Operator(mutation.swap, _ORDER, "swaps two items"),
    "insertion": Operator(mutation.insertion, _ORDER, "moves one item"),
    "inversion": Operator(mutation.inversion, _ORDER, "reverses a stretch"),
    "mixed": Operator(mutation.mixed, _ORDER, "a swap, an insertion or an inversion"),
    "block-move": Operator(mutation.block_move, _ORDER, "moves a stretch"),
    "scramble": Operator(mutation.scramble, _ORDER, "shuffles a stretch"),
}

TABLES: dict[str, dict[str, Operator]] = {
    "generator": {
        "mersenne-twister": Operator(generators.MersenneTwister, _ANY, "MT19937"),
        "combined-recursive": Operator(generators.CombinedRecursive, _ANY, "MRG32k3a"),
        "lagged-fibonacci": Operator(generators.LaggedFibonacci, _ANY, "multiplicative, lags 63 and 31"),
        "halton": Operator(generators.Halton, _ANY, "the Halton sequence"),
        "hammersley": Operator(generators.Hammersley, _ANY, "the Hammersley set"),
        "sobol": Operator(generators.Sobol, _ANY, "the Sobol sequence"),
    },
    "selection": {
        "saaty-2016": Operator(selection.saaty_2016, _ANY, "ratios of ratings, among the better half"),
        "saaty-2021": Operator(selection.saaty_2021, _ANY, "differences of ratings, among all cells"),
        "rank": Operator(selection.rank, _ANY, "clones in proportion to rank"),
        "tournament": Operator(selection.tournament, _ANY, "the better of two cells"),
        "roulette": Operator(selection.roulette, _ANY, "cells drawn in proportion to fitness"),
    },
    "crossover": {
        "one-point": Operator(crossover.one_point, _BINARY, "the mate's genes after a cut"),
        "two-point": Operator(crossover.two_point, _BINARY, "the mate's genes between two cuts"),
        "uniform": Operator(crossover.uniform_genes, _REAL + _BINARY, "each gene from either parent"),
        "direct": Operator(crossover.direct, _REAL, "each gene uniform between its parents'"),
        "linear": Operator(crossover.linear, _REAL, "the midpoint, or half the gap beyond a parent"),
        "arithmetic": Operator(crossover.arithmetic, _REAL, "a point between the parents"),
        "heuristic": Operator(crossover.heuristic, _REAL, "a point beyond the better parent"),
        "laplace": Operator(crossover.laplace, _REAL, "Laplace steps, scaled by the parents' gap"),
        "sbx": Operator(crossover.sbx, _REAL, "simulated binary crossover, eta 2"),
        "order": Operator(crossover.order, _ORDER, "keeps a stretch; the rest in the mate's order"),
        "position": Operator(
            crossover.position, _ORDER, "keeps half the items; the rest in the mate's order"
        ),
    },
    "narrow_mutation": _MUTATIONS,
    "wide_mutation": _MUTATIONS,
    "local_search": {
        "none": Operator(None, _ANY, "no local search"),
        "golden-section": Operator(GoldenSection, _REAL, "golden section on one coordinate"),
        "fibonacci": Operator(Fibonacci, _REAL, "Fibonacci search on one coordinate"),
        "quasi-newton": Operator(QuasiNewton, _REAL, "bounded BFGS, when the best stagnates"),
        "hill-climbing": Operator(HillClimbing, _ANY, "moves to a better neighbour while there is one"),
        "adaptive": Operator(
            None,
            _ANY,
            "descents, scans, trend and covariance searches for real variables; a kind's own search",
        ),
    },
}

"""The built-in operators of steps 1 to 4, by setting and name.

The step's module gives the signature that they share.
"""

from typing import Any, NamedTuple

from hinosf._immune.operators import crossover, generators, mutation, selection

REAL, BINARY, ORDER = ("real",), ("binary",), ("permutation",)
ANY = REAL + BINARY + ORDER


class Operator(NamedTuple):
    """An operator's function, the kinds of variables that it suits, and a line about it."""

    function: Any
    variables: tuple[str, ...]
    summary: str


_MUTATIONS = {
    "polynomial": Operator(mutation.polynomial, REAL, "a polynomial step, eta 20"),
    "gaussian": Operator(mutation.gaussian, REAL, "a normal step"),
    "shake": Operator(mutation.shake, REAL, "a normal step in many variables at once"),
    "redraw": Operator(mutation.redraw, REAL, "draws one to three neighbouring variables afresh"),
    "point": Operator(mutation.point, BINARY, "flips a bit"),
    "saltation": Operator(mutation.saltation, BINARY, "swaps two unlike bits"),
    "swap": Operator(mutation.swap, ORDER, "swaps two items"),
    "insertion": Operator(mutation.insertion, ORDER, "moves one item"),
    "inversion": Operator(mutation.inversion, ORDER, "reverses a stretch"),
    "mixed": Operator(mutation.mixed, ORDER, "a swap, an insertion or an inversion"),
    "block-move": Operator(mutation.block_move, ORDER, "moves a stretch"),
    "scramble": Operator(mutation.scramble, ORDER, "shuffles a stretch"),
}

TABLES: dict[str, dict[str, Operator]] = {
    "generator": {
        "mersenne-twister": Operator(generators.MersenneTwister, ANY, "MT19937"),
        "combined-recursive": Operator(generators.CombinedRecursive, ANY, "MRG32k3a"),
        "lagged-fibonacci": Operator(generators.LaggedFibonacci, ANY, "multiplicative, lags 63 and 31"),
        "halton": Operator(generators.Halton, ANY, "the Halton sequence"),
        "hammersley": Operator(generators.Hammersley, ANY, "the Hammersley set"),
        "sobol": Operator(generators.Sobol, ANY, "the Sobol sequence"),
    },
    "selection": {
        "saaty-2016": Operator(selection.saaty_2016, ANY, "ratios of ratings, among the better half"),
        "saaty-2021": Operator(selection.saaty_2021, ANY, "differences of ratings, among all cells"),
        "rank": Operator(selection.rank, ANY, "clones in proportion to rank"),
        "tournament": Operator(selection.tournament, ANY, "the better of two cells"),
        "roulette": Operator(selection.roulette, ANY, "cells drawn in proportion to fitness"),
    },
    "crossover": {
        "one-point": Operator(crossover.one_point, BINARY, "the mate's genes after a cut"),
        "two-point": Operator(crossover.two_point, BINARY, "the mate's genes between two cuts"),
        "uniform": Operator(crossover.uniform_genes, REAL + BINARY, "each gene from either parent"),
        "direct": Operator(crossover.direct, REAL, "each gene uniform between its parents'"),
        "linear": Operator(crossover.linear, REAL, "the midpoint, or half the gap beyond a parent"),
        "arithmetic": Operator(crossover.arithmetic, REAL, "a point between the parents"),
        "heuristic": Operator(crossover.heuristic, REAL, "a point beyond the better parent"),
        "laplace": Operator(crossover.laplace, REAL, "Laplace steps, scaled by the parents' gap"),
        "sbx": Operator(crossover.sbx, REAL, "simulated binary crossover, eta 2"),
        "difference": Operator(crossover.difference, REAL, "a step along the difference between two cells"),
        "order": Operator(crossover.order, ORDER, "keeps a stretch; the rest in the mate's order"),
        "position": Operator(crossover.position, ORDER, "keeps half the items; the rest in the mate's order"),
    },
    "narrow_mutation": _MUTATIONS,
    "wide_mutation": _MUTATIONS,
}

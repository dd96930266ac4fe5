"""The presets: named sets of values for every setting.

Values come in groups, of which later ones override earlier ones: "all"; the kind of variables; "own search"
for a problem that has one; and "descents" where the immune network starts descents from its clones.
"""

from typing import Any, NamedTuple

Groups = dict[str, dict[str, Any]]


class Preset(NamedTuple):
    """What a preset changes in the settings of the 2021 paper."""

    version: int
    """Goes up whenever the same seed no longer gives the same run, so that a resumed study can say so."""
    changes: Groups


PAPER_2021: Groups = {
    "all": {
        "immune": True,
        "population": 5,
        "clones": 50,
        "generator": "sobol",
        "scramble": True,
        "selection": "saaty-2021",
        "crossover_probability": 0.9,
        "gamma": 0.5,
        "mutation_radius": 0.1,
        "adaptive_radius": False,
        "min_genes": 1,
        "extra_genes": 0.5,
        "repair": True,
        "local_search": "none",
        "local_search_probability": 0.01,
        "quasi_newton": True,
        "covariance": True,
        "trend": True,
        "scan": True,
        "differential": True,
        "surrogate": True,
        "costly": False,
        "share_by_gain": True,
        "niching": False,
        "compression": 1.0,
        "compression_rule": "scaled",
        "max_age": 50,
    },
    "real": {"crossover": "uniform", "narrow_mutation": "polynomial", "wide_mutation": "gaussian"},
    "binary": {"crossover": "two-point", "narrow_mutation": "point", "wide_mutation": "saltation"},
    "permutation": {"crossover": "order", "narrow_mutation": "inversion", "wide_mutation": "block-move"},
}

_DEFAULT: Groups = {
    "all": {"generator": "mersenne-twister", "local_search": "adaptive", "clones": 20},
    "real": {
        "gamma": 0.7,
        "narrow_mutation": "gaussian",
        "adaptive_radius": True,
        "compression_rule": "adaptive",
    },
    "permutation": {"narrow_mutation": "mixed", "crossover_probability": 0.3},
    "own search": {"clones": 6},
    # A descent costs hundreds of evaluations, so few cells must do, and a mutation has to leave its basin.
    "descents": {
        "population": 3,
        "clones": 10,
        "crossover": "difference",
        "crossover_probability": 0.3,
        "gamma": 0.5,
        "narrow_mutation": "shake",
        "wide_mutation": "redraw",
        "adaptive_radius": False,
        "extra_genes": 0.0,
        "compression_rule": "scaled",
    },
}

_PAPER_2016: Groups = {
    "all": {
        "generator": "mersenne-twister",
        "selection": "saaty-2016",
        "local_search": "hill-climbing",
        "compression_rule": "fixed",
    },
    "real": {"crossover": "sbx", "local_search": "fibonacci"},
    "binary": {"crossover": "one-point"},
}

PRESETS = {"default": Preset(6, _DEFAULT), "paper-2021": Preset(2, {}), "paper-2016": Preset(2, _PAPER_2016)}

"""HINO-SF: an artificial immune optimiser with Saaty selection and local search.

>>> import hinosf
>>> result = hinosf.minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], max_evaluations=200, seed=1)
>>> round(float(result.x[0]), 3)
1.0
"""

from hinosf import problems
from hinosf._errors import InputError
from hinosf._version import VERSION
from hinosf.engine import Optimizer, Result, minimize, scipy_method, solve
from hinosf.evaluation import Evaluation, Evaluations, Problem
from hinosf.spaces import Binary, Categorical, Integer, Ordinal, Permutation, Real

__version__ = VERSION
__all__ = [
    "Binary",
    "Categorical",
    "Evaluation",
    "Evaluations",
    "InputError",
    "Integer",
    "Optimizer",
    "Ordinal",
    "Permutation",
    "Problem",
    "Real",
    "Result",
    "minimize",
    "problems",
    "scipy_method",
    "solve",
]

"""HINO-SF: an artificial immune optimiser with Saaty selection and local search.

>>> import hinosf
>>> result = hinosf.minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], max_evaluations=200, seed=1)
>>> round(float(result.x[0]), 3)
1.0
"""

from hinosf import problems
from hinosf._errors import InputError
from hinosf._minimize import minimize, solve
from hinosf._optimizer import Optimizer
from hinosf._result import Result
from hinosf._spaces import Binary, Permutation
from hinosf._version import VERSION

__version__ = VERSION
__all__ = ["Binary", "InputError", "Optimizer", "Permutation", "Result", "minimize", "problems", "solve"]

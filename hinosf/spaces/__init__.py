"""The variables of a problem: a box of numbers and choices, a string of bits, or an order.

Inside a run, a point is a row of numbers, called a cell. A space translates between cells and
the values that the user's function gets.
"""

from hinosf.spaces._box import Box
from hinosf.spaces._cube import UnitCube, cube_of, distinct
from hinosf.spaces._discrete import Binary, Permutation
from hinosf.spaces._parsing import Space, as_space, variable_names
from hinosf.spaces._variables import Categorical, Fixed, Integer, Ordinal, Real, Variable, alternatives

__all__ = [
    "Binary",
    "Box",
    "Categorical",
    "Fixed",
    "Integer",
    "Ordinal",
    "Permutation",
    "Real",
    "Space",
    "UnitCube",
    "Variable",
    "alternatives",
    "as_space",
    "cube_of",
    "distinct",
    "variable_names",
]

"""Problems for `hinosf.solve`: test functions, and instances read from files."""

from hinosf._problem import Problem
from hinosf.problems._functions import function
from hinosf.problems._kinds import load

__all__ = ["Problem", "function", "load"]

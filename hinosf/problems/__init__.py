"""Problems for `hinosf.solve`: test functions, and instances read from files."""

from hinosf.problem import Problem
from hinosf.problems._functions import function
from hinosf.problems._kinds import cycle_cover, load

__all__ = ["Problem", "cycle_cover", "function", "load"]

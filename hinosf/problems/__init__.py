"""Problems for `hinosf.solve`: test functions, and instances read from files."""

from hinosf._errors import InputWarning
from hinosf.evaluation import Problem
from hinosf.io.workbook import read_table
from hinosf.problems._functions import function
from hinosf.problems._kinds import cycle_cover, load
from hinosf.problems._kinds.tables.plans import write_plan

__all__ = ["InputWarning", "Problem", "cycle_cover", "function", "load", "read_table", "write_plan"]

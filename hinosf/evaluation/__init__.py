"""What the optimiser needs to know of a problem, and what it learns from evaluating a point."""

from hinosf.evaluation._evaluation import Evaluation
from hinosf.evaluation._objectives import LAST, Objectives, Rank
from hinosf.evaluation._problem import Problem
from hinosf.evaluation._table import Evaluations, Limits

__all__ = ["LAST", "Evaluation", "Evaluations", "Limits", "Objectives", "Problem", "Rank"]

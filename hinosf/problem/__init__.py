"""What the optimiser needs to know of a problem, and what it learns from evaluating a point."""

from hinosf.problem._batch import Evaluations, Limits
from hinosf.problem._evaluation import Evaluation
from hinosf.problem._problem import Problem

__all__ = ["Evaluation", "Evaluations", "Limits", "Problem"]

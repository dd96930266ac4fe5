"""The engine, which hands out points and takes their results, and the functions that drive it."""

from hinosf.engine._minimize import minimize, solve
from hinosf.engine._optimizer import Optimizer
from hinosf.engine._result import Result
from hinosf.engine._scipy import scipy_method
from hinosf.engine._window import Trial

__all__ = ["Optimizer", "Result", "Trial", "minimize", "scipy_method", "solve"]

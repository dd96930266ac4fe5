"""The few names that only `studies` needs. They are outside the promise to users, and may change."""

# ruff: noqa: F401

from hinosf._core.clock import Stopwatch
from hinosf._core.history import History
from hinosf._core.random import Random
from hinosf._errors import unknown
from hinosf._fronts.fresh import FRESH_SHARE, fresh_points
from hinosf._fronts.indicators import front_range, hypervolume, nondominated, spread
from hinosf._fronts.saaty import pick, priorities
from hinosf._portfolio.resampling import fresh_count
from hinosf._searches.global_gaussian_process import (
    GlobalGaussianProcess,
    Kernel,
    LogNormal,
    Observations,
    Prior,
    inverted,
    without_effects,
)
from hinosf.engine._arguments import refuse_foreign_names
from hinosf.engine._calling import Convention, signature_misfit
from hinosf.engine._checks import FEWEST_FOR_TWO_REPEATS, differ, is_penalty, spread_of
from hinosf.engine._choice import FrontPoint
from hinosf.engine._forbidden import Forbidden
from hinosf.engine._objective import Objective
from hinosf.engine._presets import PRESETS
from hinosf.engine._settings import OPERATORS, SCHEDULE_SETTINGS, Settings
from hinosf.engine._warm_up import warm_up
from hinosf.evaluation import Objectives
from hinosf.io.cases import Cases
from hinosf.io.text import read_text
from hinosf.problems._front_functions import FRONT_FUNCTIONS
from hinosf.problems._functions import FUNCTIONS, check_size
from hinosf.problems._kinds import KINDS
from hinosf.problems._suites import CEC_2006_DIMS
from hinosf.spaces import UnitCube, cube_of

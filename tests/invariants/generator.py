"""Draws a small study with a known answer from a seed. A new feature gets a field or a key of `Case`."""

import random
from dataclasses import dataclass, field, replace

LIBRARY, STUDIES, TUNINGS = (
    ("minimize", "ask-and-tell"),
    ("notebook", "file", "program"),
    ("tune", "algorithm"),
)
PRESETS = ("default", "paper-2021", "paper-2016")
BASELINES = ("random", "scipy-de", "scipy-annealing", "scipy-slsqp", "cma-es", "l-shade", "jso", "l-srtde")
BASELINES += ("pso", "bipop-cma-es", "tpe", "own_solvers.py:climb", "own_solvers.py:Sampler")
FRONT_BASELINES = ("nsga-ii", "nsga-iii")
CHOICES = ["steel", "wood", "clay"]


@dataclass(frozen=True)
class Case:
    """All that is drawn. The fields from `factor` on are changed to make a related study."""

    seed: int
    way: str
    mode: str
    """optimize, compare, sweep, sweep-settings or tune."""
    solver: str
    rival: str
    kinds: tuple[str, ...]
    """The kind of each variable after the first, which is real."""
    budget: int
    objectives: int = 1
    constraint: str = ""
    noise: str = ""
    fails: str = ""
    maximize: bool = False
    islands: int = 0
    repeats: int = 1
    design: str = "sobol"
    keys: dict = field(default_factory=dict)
    """Those of parallel, start, known, patience, target, deterministic, keep and others that are given."""
    relation: str = ""
    tracked: bool = False
    cases: int = 0
    over_cases: str = "mean"
    factor: float = 1.0
    length: float = 1.0

    @property
    def variables(self):
        length, variables = self.length, {}
        variables["a"] = {"low": -2 * length, "high": 3 * length}
        for name, kind in zip("bcd", self.kinds, strict=False):
            variables[name] = {
                "real": {"low": 10 * length, "high": 20 * length},
                "log": {"low": 1e-3 * length, "high": 10 * length, "log": True},
                "integer": {"low": 1, "high": 9, "integer": True},
                "levels": {"levels": [1, 2, 4, 8]},
                "choice": {"choices": CHOICES},
                "conditional": {"low": 0, "high": 4 * length, "when": {"b": CHOICES[:2]}},
                "fixed": {"value": 7},
            }[kind]
        return variables

    @property
    def ranges(self):
        """The variables as the study gives them. A changed question may leave out half of the first."""
        narrower = {"low": self.point(0.5)["a"]} if "narrower" in self.keys else {}
        return self.variables | {"a": self.variables["a"] | narrower}

    @property
    def levels(self):
        """The cases as the study gives them, in either order."""
        return list(range(self.cases))[:: -1 if "reversed" in self.keys else 1]

    @property
    def sign(self):
        return -1 if self.maximize else 1

    def model(self, calls):
        rng = random.Random(self.seed)
        return {
            "variables": self.variables,
            "centre": {name: rng.uniform(0.1, 0.4) for name in "abcd"},
            "objectives": self.objectives,
            "constraint": self.constraint,
            "noisy": bool(self.noise),
            "fails": self.fails,
            "factor": self.sign * self.factor,
            "calls": str(calls),
            "shifts": [
                0.3 * (it - (self.cases - 1) / (2 if self.over_cases == "mean" else 1))
                for it in range(self.cases)
            ],
        }

    def point(self, share):
        """The point that lies this far along every range, with the first of each list."""
        point = {}
        for name, it in self.variables.items():
            if "low" not in it:
                point[name] = (it.get("levels") or it.get("choices") or [it.get("value")])[0]
            elif it.get("log"):
                point[name] = it["low"] * (it["high"] / it["low"]) ** share
            else:
                value = it["low"] + share * (it["high"] - it["low"])
                point[name] = round(value) if it.get("integer") else value
        return point


def draw(seed):
    rng = random.Random(seed)

    def one(weights):
        return rng.choices(list(weights), list(weights.values()))[0]

    def chance(share):
        return rng.random() < share

    way = one(
        {
            "minimize": 12,
            "ask-and-tell": 8,
            "notebook": 34,
            "file": 26,
            "program": 9,
            "tune": 7,
            "algorithm": 4,
        }
    )
    modes = {"optimize": 60, "compare": 20, "sweep": 13} | (
        {} if way == "program" else {"tune": 4, "sweep-settings": 3}
    )
    mode = "optimize" if way in LIBRARY else "tune" if way == "tune" else one(modes)
    mode = one({"tune": 2, "compare": 1, "sweep-settings": 1}) if way == "algorithm" else mode
    searches = way not in TUNINGS and mode != "sweep"
    objectives = 2 if searches and chance(0.22) else 1
    baselines = FRONT_BASELINES if objectives == 2 else BASELINES
    solver = (
        rng.choice(baselines)
        if way in STUDIES and mode in ("optimize", "compare") and chance(0.4)
        else "default"
    )
    solver = rng.choice(PRESETS) if solver == "default" and objectives == 1 and chance(0.3) else solver
    rival = rng.choice([it for it in baselines if it != solver and ":" not in it])
    kinds = rng.choices(["real", "real", "log", "integer", "levels", "choice", "fixed"], k=rng.randint(0, 3))
    kinds = ["choice", "conditional", *kinds[2:]] if chance(0.15) else kinds
    budget = (
        rng.randint(24, 40)
        if way == "program" or mode in ("tune", "sweep-settings")
        else rng.randint(30, 160)
    )
    budget = (
        rng.randint(12, 29)
        if mode in ("optimize", "compare") and way not in TUNINGS and chance(0.15)
        else budget
    )
    noise = one({"": 6, "declared": 2, "undeclared": 2})
    # The library's paper presets make only the paper's evaluations, so they must be told of noise.
    noise = "declared" if noise and way in LIBRARY and solver != "default" else noise
    fails = one({"": 6, "raise": 2, "nan": 1, "penalty": 1})
    keys = (
        {"start": chance(0.3)} if way not in TUNINGS else {"holdout": chance(0.3), "forbidden": chance(0.3)}
    )
    if searches:
        keys |= {"known": chance(0.2), "parallel": chance(0.25) and rng.randint(2, 5)}
        keys |= {"patience": chance(0.12) and rng.randint(8, 20), "target": objectives == 1 and chance(0.12)}
        keys |= {"deterministic": not noise and chance(0.15)}
    if way in STUDIES and "Sampler" not in solver:
        keys |= {"keep": objectives == 1 and chance(0.12), "evaluation_timeout": chance(0.08)}
        keys |= {"reference": objectives == 2 and chance(0.4)}
    relations = {"units": 3, "lengths": 2, "sign": 3, "resume": 4 * (way != "minimize")}
    if way in STUDIES and mode in ("optimize", "compare"):
        relations |= {"neighbour": 4}
    if way not in LIBRARY:
        relations |= {"raise": 4 * (way != "algorithm" or mode == "tune"), "workers": 0.2}
    case = Case(
        seed,
        way,
        mode,
        solver,
        rival,
        tuple(kinds),
        budget + 30 * (way in TUNINGS),
        objectives,
        "" if way in TUNINGS else one({"": 5, "returned": 3, "limit": 2 * (way in STUDIES)}),
        noise,
        "nan" if fails == "raise" and way in LIBRARY else fails,
        chance(0.3) and way not in LIBRARY,
        rng.randint(2, 3) if way in STUDIES and searches and solver in PRESETS and chance(0.2) else 0,
        one({1: 7, 2: 2, 6: 1 * (mode == "compare" and way != "program")}),
        one({"sobol": 3, "latin": 1, "grid": 1}),
        {name: it for name, it in keys.items() if it},
        one(relations),
        way not in LIBRARY and chance(0.02),
    )
    return _with_cases_and_questions(case, random.Random(f"{seed} cases"))


def _with_cases_and_questions(case, rng):
    keys, is_of_a_model = (
        dict(case.keys),
        case.way not in TUNINGS and case.mode in ("optimize", "compare", "sweep"),
    )
    if case.way in TUNINGS:
        case = replace(case, constraint="returned" * (rng.random() < 0.3))
    elif rng.random() < 0.2:
        keys["forbidden"] = True
    if is_of_a_model and case.way != "ask-and-tell" and rng.random() < 0.25:
        count, over = rng.choice([2, 3, 5]), rng.choice(["mean", "worst"])
        budget = case.budget * (count if case.way != "program" else min(count, 3))
        case = replace(case, cases=count, over_cases=over, budget=budget)
    asks_anew = (
        case.mode == "tune"
        if case.way in TUNINGS
        else case.way in STUDIES and case.mode in ("optimize", "sweep")
    )
    return replace(
        case, keys=keys, relation="question" if asks_anew and rng.random() < 0.3 else case.relation
    )

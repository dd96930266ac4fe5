"""`hinosf solve`: one run on one problem."""

import json
import math
import secrets
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import hinosf
from hinosf import InputError
from hinosf.internal import FUNCTIONS, KINDS, Settings, unknown
from hinosf.problems import InputWarning, Problem, write_plan
from studies._analysis.words import gap_in_words
from studies._file.scalars import scalar
from studies._support.console import say
from studies._support.errors import StudyError
from studies._support.scratch import scratch

_PROVED = "the solution is proved optimal"


@dataclass(frozen=True)
class Solved:
    """The outcome of the run, as the command shows it."""

    value: float | None
    feasible: bool
    evaluations: int
    seconds: float
    x: np.ndarray
    proved: bool
    """Whether the search proved the solution optimal or, if it is infeasible, that none is feasible."""


def pairs(words: list[str], option: str, texts: Collection[str] = ()) -> dict[str, Any]:
    """Read the NAME=VALUE words of a repeated option. The values of the names in `texts` stay as typed."""
    values = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, got {word!r}", key=option)
        name = name.strip().lower().replace("-", "_")
        values[name] = value.strip() if name in texts else scalar(value.strip())
    return values


def problem_entry(
    name: str,
    file: Path | None,
    index: int,
    options: list[str],
    dim: int | None,
    instance: int,
    rotated: bool,
) -> dict[str, Any]:
    """The problem as a study file would give it."""
    name = name.lower()
    if name in KINDS:
        if file is None:
            raise InputError(f"{name} needs a file: hinosf solve {name} FILE")
        if dim is not None or rotated or instance != 1:
            raise InputError("--dim, --instance and --rotated apply to a function, not to a file")
        known = KINDS[name].options
        given = pairs(options, "--option", [option for option in known if known[option] is str])
        if unknown_names := [option for option in given if option not in known]:
            raise InputError(unknown(f"option of {name}", unknown_names[0], known), key="--option")
        return {"kind": name, "file": str(file), "index": index, **given}
    if file is not None:
        raise InputError(unknown("kind of problem", name, KINDS))
    if dim is None and name not in FUNCTIONS and not name.startswith(("bbob-", "cec")):
        raise InputError(unknown("kind or function", name, [*KINDS, *FUNCTIONS]))
    if dim is None:
        raise InputError(f"{name} needs a number of variables: hinosf solve {name} --dim 10")
    if options or index:
        raise InputError("--index, --option, --sheet and --encoding apply to a file, not to a function")
    return {"function": name, "dim": dim, "instance": instance, "rotated": rotated}


def load_problem(entry: dict[str, Any]) -> Problem:
    """Build the problem, and print each warning about its file in one line."""
    keys = dict(entry)
    if "function" in keys:
        return hinosf.problems.function(keys.pop("function"), **keys)
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        problem = hinosf.problems.load(keys.pop("kind"), keys.pop("file"), **keys)
    for warning in caught:
        say(f"warning: {warning.message}")
    return problem


def check_out(out: Path, entry: dict[str, Any]) -> None:
    """Refuse, before the search, a plan that could not be written or would replace an input."""
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"expected a name that ends in .csv or .xlsx, got {out.name!r}", key="--out")
    if not out.parent.is_dir():
        raise InputError(f"there is no folder {str(out.parent)!r}", key="--out")
    names = [entry[key] for key in ("file", "changeovers") if key in entry]
    inputs = [folder / name for name in names for folder in (Path(), Path(entry["file"]).parent)]
    if out.exists() and any(path.exists() and path.samefile(out) for path in inputs):
        raise InputError(f"{out} is an input, and would be overwritten", key="--out")


def on_one_core(
    problem: Problem, budget: dict[str, Any], settings: dict[str, Any], seed: int | None
) -> Solved:
    settings = {name: value.lower() if isinstance(value, str) else value for name, value in settings.items()}
    limits = {f"max_{name}": budget[name] for name in ("evaluations", "generations", "seconds")}
    Settings.resolve(settings, problem)  # Refuses a name such as `seed`, which is a keyword but no setting.
    try:
        result = hinosf.solve(problem, seed=seed, target=budget["target"], **limits, **settings)
    except InputError as error:
        raise InputError(error.cause, key=error.key and f"--{error.key.removeprefix('max_')}") from None
    value = result.fun if math.isfinite(result.fun) else None
    feasible = bool(value is not None and result.constr_violation == 0)
    return Solved(value, feasible, result.nfev, result.seconds, result.x, result.proved)


def on_islands(
    problem: Any,
    entry: dict[str, Any],
    budget: dict[str, Any],
    settings: dict[str, Any],
    seed: int | None,
    islands: int,
    workers: int | None,
    address: str | None,
) -> Solved:
    """A study of one run, in a folder that is not kept."""
    from studies._driver import make_runs
    from studies._executors.resources import available_cores
    from studies._file.reader import read_study
    from studies._record.folder import opened

    workers = min(islands, (islands if address else available_cores()) if workers is None else workers)
    keys: dict[str, Any] = {"name": f"{islands} islands", "problems": [entry], "budget": budget}
    keys["seed"] = secrets.randbits(31) if seed is None else seed
    keys["settings"] = {"islands.count": islands} | settings
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They have been shown.
        study = replace(read_study(keys), wall_clock=True)
    with scratch() as folder, opened(study, folder) as writer:
        make_runs(study, writer, workers, address)
        (run,) = writer.record.details(writer.record.runs)
    if run.cause:
        raise StudyError(f"the run failed: {run.cause}")
    x = problem.point(run.solution) if "kind" in entry else np.array(run.solution)
    value = problem.evaluate(x)[0]  # Billets that are put back in a sequence may pack tighter.
    return Solved(value, run.feasible, run.evaluations, max(it.seconds for it in run.islands), x, run.proved)


def show(problem: Problem, answer: Solved, as_json: bool, out: Path | None) -> int:
    """Print the answer and write its plan. Returns the exit code."""
    bound = problem.bound() if not answer.proved else answer.value if answer.feasible else None
    if answer.feasible and bound is not None and math.isclose(bound, answer.value or 0):
        bound, answer = answer.value, replace(answer, proved=True)
    if as_json:
        keys = {key: it for key, it in vars(answer).items() if key != "x"}
        print(json.dumps(keys | {"solution": problem.solution(answer.x), "bound": bound}))
    else:
        value = "none" if answer.value is None else f"{answer.value:.12g}"
        print(f"value: {value}{'' if answer.feasible else ' (infeasible)'}")
        print(f"evaluations: {answer.evaluations:,} in {answer.seconds:.2f} s")
        if bound is not None:
            gap = _PROVED if answer.proved else gap_in_words(answer.value or 0, bound)
            print(f"bound: {bound:.12g}" + f" ({gap})" * answer.feasible)
        print("solution:", text := problem.describe(answer.x), sep="\n" if "\n" in text else " ")
    if not answer.feasible:
        proof = " It is proved that there is none." if answer.proved else ""
        say(f"No feasible solution was found.{proof}")
    if out is not None:
        write_plan(problem.plan(answer.x), out)
        say(f"The plan is in {out}.")
    return 0 if answer.feasible else 1

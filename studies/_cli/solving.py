"""`hinosf solve`: one run on one problem."""

import json
import math
import secrets
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import hinosf
from hinosf import InputError
from hinosf.internal import FUNCTIONS, KINDS, Settings, unknown
from studies._file.scalars import scalar
from studies._support.errors import StudyError


@dataclass(frozen=True)
class Answer:
    value: float | None
    feasible: bool
    evaluations: int
    seconds: float
    solution: Any
    description: str


def pairs(words: list[str], option: str) -> dict[str, Any]:
    """Read the NAME=VALUE words of a repeated option."""
    values = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, got {word!r}", key=option)
        values[name.strip().lower().replace("-", "_")] = scalar(value.strip())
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
        given, known = pairs(options, "--option"), KINDS[name].options
        if unknown_names := [option for option in given if option not in known]:
            cause = unknown("option", unknown_names[0], known) if known else f"{name} has no options"
            raise InputError(cause, key="--option")
        return {"kind": name, "file": str(file), "index": index, **given}
    if file is not None:
        raise InputError(unknown("kind of problem", name, KINDS))
    if dim is None and name not in FUNCTIONS and not name.startswith(("bbob-", "cec")):
        raise InputError(unknown("kind or function", name, [*KINDS, *FUNCTIONS]))
    if dim is None:
        raise InputError(f"{name} needs a number of variables: hinosf solve {name} --dim 10")
    if options or index:
        raise InputError("--index and --option apply to a file, not to a function")
    return {"function": name, "dim": dim, "instance": instance, "rotated": rotated}


def on_one_core(
    entry: dict[str, Any], budget: dict[str, Any], settings: dict[str, Any], seed: int | None
) -> Answer:
    keys = dict(entry)
    if "kind" in keys:
        problem = hinosf.problems.load(keys.pop("kind"), keys.pop("file"), **keys)
    else:
        problem = hinosf.problems.function(keys.pop("function"), **keys)
    settings = {name: value.lower() if isinstance(value, str) else value for name, value in settings.items()}
    limits = {f"max_{name}": budget[name] for name in ("evaluations", "generations", "seconds")}
    Settings.resolve(settings, problem)  # Refuses a name such as `seed`, which is a keyword but no setting.
    try:
        result = hinosf.solve(problem, seed=seed, target=budget["target"], **limits, **settings)
    except InputError as error:
        raise InputError(error.cause, key=error.key and f"--{error.key.removeprefix('max_')}") from None
    found = math.isfinite(result.fun)
    return Answer(
        value=result.fun if found else None,
        feasible=bool(found and result.constr_violation == 0),
        evaluations=result.nfev,
        seconds=result.seconds,
        solution=problem.solution(result.x),
        description=problem.describe(result.x),
    )


def on_islands(
    entry: dict[str, Any],
    budget: dict[str, Any],
    settings: dict[str, Any],
    seed: int | None,
    islands: int,
    workers: int | None,
    address: str | None,
) -> Answer:
    """A study of one run, in a folder that is not kept."""
    from studies._driver import make_runs
    from studies._executors.resources import available_cores
    from studies._file.reader import read_study
    from studies._record.folder import opened

    workers = min(islands, (islands if address else available_cores()) if workers is None else workers)
    keys: dict[str, Any] = {"name": f"{islands} islands", "problems": [entry], "budget": budget}
    keys |= {"seed": secrets.randbits(31) if seed is None else seed}
    study = replace(read_study(keys | {"settings": {"islands.count": islands} | settings}), wall_clock=True)
    with tempfile.TemporaryDirectory() as folder, opened(study, Path(folder)) as writer:
        make_runs(study, writer, workers, address)
        (run,) = writer.record.runs
        details = writer.record.detail(run)
    if run.cause:
        raise StudyError(f"the run failed: {run.cause}")
    seconds = max(island["seconds"] for island in details["islands"])
    return Answer(
        run.best, run.feasible, run.evaluations, seconds, details["solution"], details["description"]
    )


def show(answer: Answer, as_json: bool) -> int:
    """Print the answer, and return the exit code."""
    if as_json:
        keys = ("value", "feasible", "evaluations", "seconds", "solution")
        print(json.dumps({key: getattr(answer, key) for key in keys}))
    else:
        value = "none" if answer.value is None else f"{answer.value:.12g}"
        print(f"value: {value}{'' if answer.feasible else ' (infeasible)'}")
        print(f"evaluations: {answer.evaluations:,} in {answer.seconds:.2f} s")
        print("solution:", answer.description, sep="\n" if "\n" in answer.description else " ")
    if not answer.feasible:
        print("No feasible solution was found.", file=sys.stderr)
    return 0 if answer.feasible else 1

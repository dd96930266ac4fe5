"""The objective of a generated study. It needs only the standard library, so that it can run as a program.

A variable's place is its position from 0 to 1 in its range. The true value is 1 plus a bowl in the places,
and a second objective has its bowl elsewhere. A model is a plain dict, which `generator.Case.model` makes.
"""

import json
import math
import os
import random
import signal
import sys

NOISE = 0.05
MODEL = {}


def place(variable, value):
    if "levels" in variable or "choices" in variable:
        listed = variable.get("levels") or variable["choices"]
        return listed.index(value) / (len(listed) - 1)
    low, high = variable["low"], variable["high"]
    return (
        math.log(value / low) / math.log(high / low) if variable.get("log") else (value - low) / (high - low)
    )


def truth(model, point):
    """The losses and the load at a point, without noise or units. None where the model fails."""
    searched = {name: it for name, it in model["variables"].items() if "value" not in it}
    places = {name: place(it, point[name]) for name, it in searched.items() if point.get(name) is not None}
    if model["fails"] and places["a"] > 0.8:
        return None
    first = 1 + sum((it - model["centre"][name]) ** 2 for name, it in places.items())
    second = 1 + sum((it - 0.7) ** 2 for it in places.values())
    return {"losses": [first, second][: model["objectives"]], "load": 0.45 - places["a"]}


def observe(model, seed=None, level=None, **point):
    """Evaluate a point as the user's code would, and note the call.

    A case has a `level`. Over the cases the losses are the true ones, and the first case binds the load.
    """
    found = truth(model, point)
    if found and level is not None:
        found = {
            "losses": [it + model["shifts"][level] for it in found["losses"]],
            "load": found["load"] - 0.1 * level,
        }
    noise = random if seed is None else random.Random(seed)
    losses = found and [it + noise.gauss(0, NOISE) * model["noisy"] for it in found["losses"]]
    with open(model["calls"], "a+") as calls:  # noqa: PTH123  Importing pathlib would slow the program.
        calls.write(json.dumps({"point": point, "level": level, "losses": losses}) + "\n")
        if at := os.environ.get("INTERRUPT_AT"):
            calls.seek(0)
            if sum(1 for _ in calls) == int(at):
                os.kill(os.getppid() if __name__ == "__main__" else os.getpid(), signal.SIGINT)
    if found is None:
        if model["fails"] == "nan":
            return math.nan
        if model["fails"] == "penalty":
            return results(model, [1e10] * model["objectives"], 0.0)
        raise (ValueError if place(model["variables"]["a"], point["a"]) > 0.9 else KeyError)("no mesh")
    return results(model, losses, found["load"])


def results(model, losses, load):
    names = ["value"] if len(losses) == 1 else ["p", "q"]
    given = {name: model["factor"] * it for name, it in zip(names, losses, strict=True)}
    if model["constraint"] == "returned":
        given["constraints"] = {"load": load * abs(model["factor"])}
    elif model["constraint"] == "limit":
        given["load"] = (load + 2) * abs(model["factor"])
    return given


def objective(**point):
    return observe(MODEL, **point)


def target(model, settings, instance, seed):
    """The model as an algorithm, whose instances differ in size."""
    result = observe(model, seed, **settings)
    return result | {"value": result["value"] * instance} if isinstance(result, dict) else result


def algorithm(settings, instance, seed):
    return target(MODEL, settings, instance, seed)


def main():
    pairs = (word.partition("=") for word in sys.argv[1:])
    listed = {name for name, it in MODEL["variables"].items() if "choices" in it}
    print(
        json.dumps(
            observe(MODEL, **{name: it if name in listed else json.loads(it) for name, _, it in pairs})
        )
    )

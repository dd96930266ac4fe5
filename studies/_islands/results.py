"""From the outcomes of a run's islands to the outcome of the run."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from hinosf.internal import History
from studies._islands.archipelago import Island
from studies._model.fronts import HypervolumeScale, chosen_row, values_of
from studies._model.plans import plan_keys
from studies._model.study import ProblemSpec
from studies._support.noisy_choice import fair_choice


def island_details(islands: list[Island], outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    """The keys of a run's journal entry that describe each island, and each route of migration."""
    keys = ("best", "evaluations", "generations", "seconds", "history")
    routes = (
        (sender, island.number, exchanges, kept)
        for island in islands
        for sender, (_, exchanges, kept) in island.progress.taken.items()
    )
    return {
        "islands": [
            {key: outcome[key] for key in keys}
            | {
                "nodes": island.nodes,
                "roles": list(map(list, island.progress.roles)),
                "arrivals": island.progress.arrivals,
            }
            for island, outcome in zip(islands, outcomes, strict=True)
        ],
        "migrations": [
            dict(zip(("from", "to", "exchanges", "kept"), it, strict=True)) for it in sorted(routes)
        ],
    }


def with_joint_front(
    entry: dict[str, Any], outcomes: list[dict[str, Any]], spec: ProblemSpec, scale: HypervolumeScale
) -> dict[str, Any]:
    """A run's outcome with the front of all its islands' points, its hypervolume, and the point chosen."""
    entry = {key: it for key, it in entry.items() if key != "snapshots"}
    if all("snapshots" in outcome for outcome in outcomes):
        entry["snapshots"] = [outcome["snapshots"][0] for outcome in outcomes]
    if not (points := _pooled([point for outcome in outcomes for point in outcome["front"]])):
        return entry
    front = [points[i] for i in scale.kept(values_of(points))]
    cells, values = [point.pop("cell") for point in front], values_of(front)
    row, volume = (
        chosen_row(values, scale.objectives, spec.definition.prefer),
        scale.fitted([values]).hypervolume(values),
    )
    curve = [[spent, min(best, volume)] for spent, best in entry["history"] if spent < entry["evaluations"]]
    entry = {key: it for key, it in entry.items() if key not in ("constraints", "plan")}
    entry |= {"front": front, "best": volume, "history": [*curve, [entry["evaluations"], volume]]}
    entry |= {"solution": front[row]["x"], "description": front[row].get("description", "")}
    return entry | (plan_keys(spec.instance, np.array(cells[row], spec.space.dtype)) if spec.instance else {})


def _pooled(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each design once. Under noise it has the mean of all islands' evaluations, not the luckiest one's."""
    by_cell: dict[tuple[float, ...], list[dict[str, Any]]] = defaultdict(list)
    for point in points:
        by_cell[tuple(point["cell"])].append(point)
    for alike in by_cell.values():
        if len(alike) > 1 and any(samples := [it.get("samples", 0) for it in alike]):
            means = np.average(values_of(alike), axis=0, weights=samples).tolist()
            alike[0] |= {
                "objectives": dict(zip(alike[0]["objectives"], means, strict=True)),
                "samples": sum(samples),
            }
    return [alike[0] for alike in by_cell.values()]


def combined(outcomes: list[dict[str, Any]], maximize: bool) -> dict[str, Any]:
    """The outcome of a run from those of its islands. Its curve takes the islands to evaluate in turn."""
    if len(outcomes) == 1:
        return outcomes[0]
    sign = -1.0 if maximize else 1.0

    def rank(outcome: dict[str, Any]) -> tuple[bool, float, float, bool]:
        violation = math.inf if outcome["violation"] is None else outcome["violation"]
        return outcome["best"] is None, violation, sign * (outcome["best"] or 0.0), not outcome["proved"]

    totals = {
        key: sum(outcome[key] for outcome in outcomes) for key in ("evaluations", "generations", "seconds")
    }
    spent = np.array([outcome["evaluations"] for outcome in outcomes])
    history = History()
    for evaluations, best in sorted(tuple(row) for outcome in outcomes for row in outcome["history"]):
        history.add(int(np.minimum(spent, evaluations).sum()), sign * best)
    curve = {
        int(evaluations): sign * loss + 0.0
        for evaluations, loss in history.array(totals["evaluations"]).tolist()
    }
    best = min(outcomes, key=rank)
    if measured := [
        it for it in outcomes if "stderr" in it and it["violation"] == 0 and it["best"] is not None
    ]:
        best = measured[
            fair_choice([sign * it["best"] for it in measured], [it["stderr"] for it in measured])
        ]
        curve = {at: sign * max(sign * value, sign * best["best"]) for at, value in curve.items()}
    if "shares" in best:
        shares: dict[str, float] = {}
        best = best | {"shares": shares}
        for outcome in outcomes:
            for name, share in outcome.get("shares", {}).items():
                shares[name] = shares.get(name, 0.0) + share * outcome["evaluations"] / totals["evaluations"]
    return (
        best
        | totals
        | {"message": f"best island: {best['message']}", "history": [list(row) for row in curve.items()]}
    )

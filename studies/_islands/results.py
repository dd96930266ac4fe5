"""From the outcomes of a run's islands to the outcome of the run."""

from typing import Any

import numpy as np

from hinosf.internal import History, Objectives
from studies._islands.archipelago import Island
from studies._support.noisy_choice import fair_choice

_TOTALS = ("evaluations", "generations", "seconds")


def island_details(islands: list[Island], outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    """The keys of a run's journal entry that describe each island, and each route of migration."""
    described, routes = [], []
    for island, outcome in zip(islands, outcomes, strict=True):
        progress = island.progress
        own = {"nodes": island.nodes, "roles": list(map(list, progress.roles)), "arrivals": progress.arrivals}
        described.append({key: outcome[key] for key in ("best", *_TOTALS, "history")} | own)
        for sender, (_, exchanges, kept) in progress.taken.items():
            routes.append({"from": sender, "to": island.number, "exchanges": exchanges, "kept": kept})
    return {"islands": described, "migrations": sorted(routes, key=lambda it: (it["from"], it["to"]))}


def combined(outcomes: list[dict[str, Any]], objectives: Objectives) -> dict[str, Any]:
    """The outcome of a run from those of its islands. Its curve takes the islands to evaluate in turn."""
    if len(outcomes) == 1:
        return outcomes[0]
    loss = objectives.loss

    def rank(outcome: dict[str, Any]) -> tuple[float, float, bool]:
        return *objectives.rank(outcome["best"], outcome["violation"]), not outcome["proved"]

    totals = {key: sum(outcome[key] for outcome in outcomes) for key in _TOTALS}
    spent = np.array([outcome["evaluations"] for outcome in outcomes])
    history = History()
    for evaluations, best in sorted(tuple(row) for outcome in outcomes for row in outcome["history"]):
        history.add(int(np.minimum(spent, evaluations).sum()), loss(best))
    curve = {int(at): objectives.value(it) for at, it in history.array(totals["evaluations"]).tolist()}
    best, feasible = min(outcomes, key=rank), [it for it in outcomes if it["violation"] == 0]
    if measured := [it for it in feasible if "stderr" in it and it["best"] is not None]:
        best = measured[fair_choice([loss(it["best"]) for it in measured], [it["stderr"] for it in measured])]
        curve = {at: max(value, best["best"], key=loss) for at, value in curve.items()}
    if "shares" in best:
        shares: dict[str, float] = {}
        best = best | {"shares": shares}
        for outcome in outcomes:
            for name, share in outcome.get("shares", {}).items():
                shares[name] = shares.get(name, 0.0) + share * outcome["evaluations"] / totals["evaluations"]
    message = f"best island: {best['message']}"
    return best | totals | {"message": message, "history": [list(row) for row in curve.items()]}

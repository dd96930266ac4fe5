"""What each island of a run has done, as MLflow's curves and tags."""

from collections.abc import Sequence

from studies._record.entries import IslandResult

Curves = dict[str, list[tuple[int, float]]]


def island_curves(islands: Sequence[IslandResult]) -> Curves:
    """Each island's best value, its exchanges so far, and for each of its roles 1 while it has that role."""
    curves: Curves = {}
    for number, island in enumerate(islands):
        own: Curves = {"best": [(int(spent), best) for spent, best in island.history]}
        own["exchanges"] = [(spent, count) for count, spent in enumerate(island.arrivals, start=1)]
        roles = island.roles
        ends = [*(spent - 1 for spent, _ in roles[1:]), island.evaluations]
        for i, ((start, role), end) in enumerate(zip(roles, ends, strict=False)):
            before, after = [(start - 1, 0.0)] * (i > 0), [(end + 1, 0.0)] * (i + 1 < len(roles))
            own.setdefault(f"role/{role}", []).extend([*before, (start, 1.0), (max(start, end), 1.0), *after])
        curves |= {f"island-{number}/{name}": points for name, points in own.items()}
    return curves


def island_tags(islands: Sequence[IslandResult]) -> dict[str, str]:
    """Each island's nodes, and its roles in words."""
    tags = {}
    for number, island in enumerate(islands):
        tags[f"island-{number}.nodes"] = ", ".join(island.nodes)
        if island.roles:
            tags[f"island-{number}.roles"] = "; ".join(
                f"{role} from {spent:,}" for spent, role in island.roles
            )
    return tags

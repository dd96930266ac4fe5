"""A Gaussian process of each objective and constraint, which chooses every point when evaluations are few.

The network's clones are the first candidates. The most promising are mutated for some rounds, and the one
whose hopeful prediction adds most to the hypervolume is evaluated.
"""

import math

import numpy as np
from numpy import ndarray as Array
from scipy.special import log_ndtr

from hinosf._core.blas import one_thread
from hinosf._core.context import Context
from hinosf._core.resumable import Resumable
from hinosf._fronts.cells import Cells
from hinosf._fronts.contributions import Contributions
from hinosf._fronts.indicators import nondominated
from hinosf._fronts.moves import confined
from hinosf._fronts.network import FrontNetwork
from hinosf._fronts.warped_model import WarpedModel
from hinosf._immune.operators.generators import to_cells
from hinosf.evaluation import Evaluations
from hinosf.spaces import UnitCube

_CANDIDATES, _ROUNDS, _ELITE = 150, 6, 10
_MOST_POINTS = 200  # In one model, whose cost grows with their cube.
_MOST_CONSTRAINTS = 20  # With a model each: those that are broken most often.
_HOPE = (0.0, 0.3, 1.0)  # Standard errors by which a prediction is bettered, drawn for each point.
_WIDENING = (1.0, 1.0, 1.5)  # Factors on the front's ranges, drawn likewise, so that it can grow at its ends.
_RAYS = 2000
_NO_GAIN = 30.0  # The loss of log merit for adding no volume, and again for each range of shortfall.
_SAME_POINT = 1e-4  # In ranges.


class ModelSearch(Resumable):
    """Proposes one point at a time. Points that are out count as if their predictions had come true."""

    def __init__(self, context: Context, cells: Cells, network: FrontNetwork) -> None:
        self._context, self._cells, self._network = context, cells, network
        self._models: dict[tuple[str, int], WarpedModel] = {}
        self._region = context.box
        self._pending: list[_Proposal] = []

    def ask(self) -> "_Proposal":
        self._region = self._network.region()
        with one_thread(), np.errstate(all="ignore"):
            proposal = self._propose()
        self._pending.append(proposal)
        return proposal

    def _coordinates(self, points: Array) -> Array:
        return UnitCube(self._region).features(points) + 0.5

    def _propose(self) -> "_Proposal":
        rng, table = self._context.rng, self._context.evaluated
        taken = self._coordinates(np.vstack([table.points, *(it.points for it in self._pending)]))
        objectives, constraints = self._fit(table, taken[: len(table)])
        hope, front = rng.choice(_HOPE), self._front()

        def merits(points: Array) -> tuple[Array, Array]:
            places = self._coordinates(points)
            losses = np.column_stack([it.quantile(places, -hope) for it in objectives])
            merit = sum((log_ndtr(it.margin(places)) for it in constraints), np.zeros(len(points)))
            if front is not None:
                gains = front.gains(losses)
                shortfalls = front.shortfalls(losses).clip(0, 10)
                merit += np.where(gains > 0, np.log(gains), -_NO_GAIN * (1 + shortfalls))
            gaps = (places**2).sum(axis=1)[:, None] + (taken**2).sum(axis=1) - 2 * places @ taken.T
            is_new = gaps.min(axis=1) > _SAME_POINT**2
            if self._context.forbidden:
                is_new &= ~self._context.forbidden.mask(points)
            return np.where(is_new & ~np.isnan(merit), merit, -math.inf), losses

        clones = self._network.breed(_CANDIDATES, False).points
        points = np.vstack((clones, to_cells(rng.random((_CANDIDATES // 3, clones.shape[1])), self._region)))
        merit, losses = merits(points)
        for _ in range(_ROUNDS):
            best = np.argsort(-merit, kind="stable")[:_ELITE]
            mutants = self._mutants(points[best])
            points = np.vstack((points[best], mutants))
            new_merit, new_losses = merits(mutants)
            merit, losses = np.append(merit[best], new_merit), np.vstack((losses[best], new_losses))
        i = int(merit.argmax())
        return _Proposal(self, points[[i]], losses[i])

    def _front(self) -> Contributions | None:
        """The front with the predictions for the points that are out, or None while no point is feasible."""
        cells = self._cells
        if not cells.are_feasible:
            return None
        losses = np.vstack([cells.table.objectives, *(it.hoped for it in self._pending)])
        losses = losses[np.isfinite(losses).all(axis=1)]
        losses = losses[nondominated(losses)]
        widened = cells.scale._replace(ranges=cells.scale.ranges * self._context.rng.choice(_WIDENING))
        return Contributions(losses[losses[:, 0].argsort()], widened, self._context.rng, _RAYS)

    def _mutants(self, elite: Array) -> Array:
        box, rng = self._context.box, self._context.rng
        parents, first, second = elite[(len(elite) * rng.random((3, _CANDIDATES)) ** 2).astype(int)]
        radii = 0.003 * 100 ** rng.random((_CANDIDATES, 1))
        moved = rng.random(parents.shape) < rng.uniform(0.15, 1.0, (_CANDIDATES, 1))
        steps = moved * radii * (self._region.high - self._region.low) * rng.standard_normal(parents.shape)
        steps = np.where(rng.random((_CANDIDATES, 1)) < 0.3, 0.7 * (first - second), steps)
        is_redrawn = box.categorical & moved & (radii > 0.1)
        mutants = np.where(is_redrawn, to_cells(rng.random(parents.shape), box), parents + steps)
        return confined(mutants, parents, box, rng)

    def _fit(self, table: Evaluations, places: Array) -> tuple[list[WarpedModel], list[WarpedModel]]:
        """The models of the objectives; then those of the constraints and of failure, met below 0."""
        sound, limits = self._cells.sound(table), table.limits
        outputs = enumerate(table.objectives[sound].T)
        objectives = [self._model("objective", k, places[sound], it.copy()) for k, it in outputs]
        excess = limits.excess(table.constraints)
        broken = (excess > 0).sum(axis=0)
        columns = {int(k): excess[:, k] for k in np.argsort(-broken, kind="stable")[:_MOST_CONSTRAINTS]}
        # Failures, and violations that no column explains, are modelled as a class.
        if (refused := ~sound | ((table.violations > 0) & ~(excess > 0).any(axis=1))).any():
            columns[-1] = refused - 0.5
        constraints = []
        for k, column in columns.items():
            if (known := np.isfinite(column)).sum() > 2 and (column[known] > 0).any():
                inside = column[known].clip(min=0).mean() if column[known].min() >= 0 else 0.0
                column = np.where(column == 0, -inside, column)  # The outcome of a test has no slope.
                constraints.append(self._model("constraint", k, places[known], column[known]))
        return objectives, constraints

    def _model(self, kind: str, k: int, places: Array, outputs: Array) -> WarpedModel:
        if (kind, k) not in self._models:
            self._models[kind, k] = WarpedModel(places.shape[1], self._context.noisy)
        self._models[kind, k].fit(places[-_MOST_POINTS:], outputs[-_MOST_POINTS:])
        return self._models[kind, k]

    def learn(self, proposal: "_Proposal", batch: Evaluations) -> None:
        self._pending.remove(proposal)
        batch.add_objectives(len(proposal.hoped))
        self._cells.offer(proposal.points, batch)


class _Proposal:
    name = "surrogate"

    def __init__(self, search: ModelSearch, points: Array, hoped: Array) -> None:
        self._search, self.points, self.hoped = search, points, hoped

    def tell(self, batch: Evaluations) -> None:
        self._search.learn(self, batch)

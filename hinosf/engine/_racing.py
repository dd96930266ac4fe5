"""The search over cases: points run on a few, and only those that may be the answer run on all.

The run goes in stages. Each is an ordinary search on the same subset of the cases for all its points, which
goes on from every point that has those. Now and then its best point is completed. A case that then turns out
to bind joins the subset, and an estimate that turns out to mislead is fitted again, or gets more cases. Once
more than half of the cases are needed, the last stage runs them all.
"""

import itertools
import math

import numpy as np
from numpy import ndarray as Array

from hinosf._core.blas import one_thread
from hinosf._core.budget import Budget
from hinosf._core.cells import Cell
from hinosf._core.resumable import Resumable
from hinosf._errors import InputError
from hinosf._immune.cell_sampler import CellSampler
from hinosf._immune.operators.generators import to_cells
from hinosf._portfolio.resampling import Resampling, fresh_count
from hinosf.engine._calls import CallLog, CallRequest, Point
from hinosf.engine._case_model import CaseModel, covering, deciding_cases, values_of, with_typical_cases
from hinosf.engine._checks import NoiseCheck
from hinosf.engine._run import Run
from hinosf.engine._window import Window
from hinosf.evaluation import Evaluations, Problem
from hinosf.io.cases import Cases
from hinosf.spaces import cube_of

_FEWEST_RACED = 2.5  # The budget, in points on every case, below which racing has no room.
_GROWTH = 1.0  # Of a stage's calls so far: those until its best point is completed again.
_ROUND, _ROUND_SHARE = 8, 0.03  # The least length of a search on an estimate: per variable, or of the budget.
_PROBE_RADIUS = 0.2  # In ranges.
_MOST_KEPT = 4000  # Points in the log, besides those that could be the answer.
_COMPLETING = "other cases"


class _Stage(Resumable):
    """One search on the cases of a model's subset. Its budget counts points."""

    def __init__(self, run: Run, model: CaseModel, is_whole: bool, ledger: Budget) -> None:
        self.run, self.window, self.model, self.is_whole = run, Window(run), model, is_whole
        self.calls, self.generations, self.seconds = ledger.handed_out, ledger.generations, 0.0
        """What the whole run had spent when the stage began, or in seconds when it last asked."""
        self.has_explored = False
        """Whether it has asked for a point that the log could not answer. Repeats do not count."""


class CaseRacing(Resumable):
    """Decides which points run on which cases. `run` is the ledger of calls, and has the complete points."""

    def __init__(
        self, run: Run, cases: Cases, known: Evaluations | None, known_cases: list[int] | None
    ) -> None:
        """The rows of `known` are calls on `known_cases` or, without those, points over all cases."""
        if run.context.budget.max_evaluations < len(cases):
            cause = f"must be at least {len(cases)}, since one point takes an evaluation for each case"
            raise InputError(cause, key="max_evaluations")
        self.run, self.cases, self._context, self._budget = run, cases, run.context, run.context.budget
        self.log, self.known = (CallLog(run.context.space, len(cases)) for _ in range(2))
        """This run's calls, and those from elsewhere, which only guide it."""
        self._all, self._cube = self.log.every_case, cube_of(run.context.space)
        if known and known_cases:
            for cell, case, row in zip(known.points, known_cases, known.rows(), strict=True):
                self.known.point(cell).rows[case] = [row]
            known = self._table(self.known, CaseModel(cases, run.objectives, self._cube, self._all, []))
        self._known_whole = known
        self._worst_sign = run.objectives.loss(1.0) * (cases.over == "worst")
        self._subset: list[int] = []
        self._stage: _Stage | None = None
        self._last: _Stage | None = None
        self._waiting: list[CallRequest] = []
        """Requests that are answered before the next stage begins."""
        self._review: CallRequest | None = None
        self._best_before = run.context.incumbent.cell
        self._finalists: list[Cell] = []
        self._due, self._poor_rounds, self._is_opened = 0.0, 0, False

    def answering(self) -> Run:
        """The run that has the answer: the last stage's if that has every case, and otherwise the ledger."""
        if not (self._last and self._last.is_whole and self._last.run.context.incumbent):
            return self.run
        return (
            self._last.run if self.log.point(self._last.run.coordinator.best().x).has(self._all) else self.run
        )

    def resume(self) -> None:
        """Take note of calls that were paid for earlier."""
        self.run.stop_at_target()
        self.stop_if_spent()

    def stop_if_spent(self) -> None:
        """End the run at a limit. One in seconds or generations waits for an answer, and for its review."""
        is_reviewed = self._context.incumbent and (self._stage is None or self._stage.is_whole)
        if self._budget.room <= 0 or (self._budget.progress >= 1 and is_reviewed):
            self.run.stop(self._budget.reason())

    def requests(self, problem: Problem | None, is_idle: bool) -> list[CallRequest]:
        """The points to evaluate next. There are none if the run is over, or must wait for calls."""
        while not self.run.message:
            if not self._is_opened:
                self._is_opened, self._waiting = True, self._opening()
            if self._waiting:
                return self._affordable_waiting()
            if self._stage is None:
                if not is_idle:
                    break
                self._begin_stage()
            elif requests := self._from_stage(self._stage, problem, is_idle):
                return requests
            elif not is_idle:
                break
        return []

    def tell(self, request: CallRequest) -> None:
        """Take a request whose cases are all back."""
        if request.asker:
            stage, number = request.asker
            row = stage.model(request.point.cell, [request.rows[case] for case in request.cases])
            stage.window.settle([number], Evaluations.of([row]))
            while self._budget.generations < stage.generations + stage.run.context.budget.generations:
                self._budget.count_generation()
            if stage.run.context.noisy:
                self.run.noticed_noise |= stage.run.noticed_noise
                self._context.noisy, self._context.noise = (
                    True,
                    stage.run.context.noise or self._context.noise,
                )
            if stage.is_whole and stage.run.message and not self.run.message:
                self._end_whole(stage)
        elif request is self._review and self._stage:
            self._review = None
            self._judge(self._stage, request.point)

    @property
    def _free(self) -> float:
        """The calls that may still be handed out. No limit in seconds cuts the first point short."""
        budget = self._budget
        return (
            budget.room - budget.in_flight
            if self._context.incumbent
            else budget.max_evaluations - budget.handed_out
        )

    @property
    def _spare(self) -> float:
        """The free calls, less those that the answer needs at the end."""
        points = min(self._budget.max_evaluations, self._budget.handed_out + self._free, 1e9) / len(self._all)
        final = max(min(points // 6, 3 * fresh_count(points)), 1) if self._context.noisy else 1
        return self._free - final * len(self._all)

    def _complete(self, cell: Array) -> CallRequest:
        return CallRequest(self.log.point(cell), self._all, _COMPLETING)

    def _affordable_waiting(self) -> list[CallRequest]:
        requests, free, self._waiting = self._waiting, self._free, []
        costs = np.cumsum([sum(case not in it.point.rows for case in it.cases) for it in requests])
        return requests[: int((costs <= free).sum())] or self.requests(None, not self._budget.in_flight)

    def _opening(self) -> list[CallRequest]:
        """The starts, the best earlier points, and then new ones, until enough have every case."""
        context, count = self._context, len(self._all)
        is_raced = count > 1 and self._free >= _FEWEST_RACED * count and not self.run.objectives.signs
        self._subset = [] if is_raced else list(self._all)
        cells = [*(context.starts if is_raced else ()), *self._best_incomplete()]
        if is_raced and (table := self._known_whole):
            ranks = list(map(self.run.objectives.rank, table.values, table.violations))
            cells.append(table.points[ranks.index(min(ranks))])
        wanted = max(context.parallel // count, 1)
        if is_raced and (lacking := wanted - len(cells) - len(self.log.having(self._all))) > 0:
            cells += self._new_cells(lacking, is_first=not cells)
        return [self._complete(cell) for cell in {it.tobytes(): it for it in cells}.values()]

    def _new_cells(self, count: int, is_first: bool) -> list[Array]:
        """The centre of the box if there is no other point, and random cells. None is forbidden."""
        context, sampler = self._context, CellSampler(self._context)
        cells = list(
            to_cells(np.full((int(is_first and bool(context.box)), context.space.size), 0.5), context.space)
        )
        drawn = itertools.chain(cells, (sampler.at_every_scale(1)[0] for _ in range(10_000 + count)))
        return list(
            itertools.islice(itertools.filterfalse(context.forbidden or (lambda _: False), drawn), count)
        )

    def _best_incomplete(self) -> list[Array]:
        """Of the points paid for earlier, the best on the cases that most have, unless it has them all."""
        if not self.log.points or self.run.objectives.signs:
            return []
        counts = np.bincount([case for it in self.log.points.values() for case in it.rows])
        common = np.flatnonzero(counts >= counts.max() / 2).tolist()
        return [it.cell for it in self._ranked(self.log.having(common), common)[:1] if not it.has(self._all)]

    def _ranked(self, points: list[Point], cases: list[int] | range) -> list[Point]:
        """The points, best first, as far as these cases show."""
        rows = (self.cases.reduce(it.latest(cases), self.run.objectives) for it in points)
        ranks = [self.run.objectives.rank(it.value, it.violation) for it in rows]
        return [points[i] for i in sorted(range(len(points)), key=ranks.__getitem__)]

    def _sound_points(self) -> list[Point]:
        """The best few points that have a value on every case."""
        points = self.log.having(self._all)
        finite = np.isfinite(values_of(points, self._all)).all(axis=1)
        return self._ranked([points[i] for i in np.flatnonzero(finite)], self._all)[
            : 4 * self._context.size + 10
        ]

    def _begin_stage(self) -> None:
        context, count = self._context, len(self._all)
        if not self._subset:
            first = self._sound_points()[:1] or self.log.having(self._all)[:1]
            needs = [
                it for point in first for it in deciding_cases(point, self._all, self._worst_sign, math.inf)
            ]
            self._subset = covering([], (it for it in needs if len(it) < count))[: math.ceil(count / 6)]
            self._subset = with_typical_cases(self._subset, 1, values_of(self._sound_points(), self._all))
        is_over = self._budget.progress >= 1 or (self._last is not None and self._budget.patience_left <= 0)
        is_whole = is_over or 2 * len(self._subset) > count or self._spare < 2 * len(self._subset)
        cases = self._all if is_whole else self._subset
        points = (self._free if is_whole else self._spare) / len(cases)
        measures = is_whole and context.noisy and self._finalists and (is_over or self._spare < 4 * count)
        if points < 1 or (is_over and not measures):
            self.run.stop(self._reason())
            return
        model = CaseModel(
            self.cases, self.run.objectives, self._cube, cases, [] if is_whole else self._sound_points()
        )
        with one_thread():
            model.fit(context.noise)
        if measures and is_over:
            points = min(points, 2 * fresh_count(self._budget.evaluations / count))
        run = self._new_run(points, model, is_whole)
        if measures:
            run.coordinator, run.checks = Resampling(run.coordinator, finalists=self._finalists), []
        self._stage = self._last = _Stage(run, model, is_whole, self._budget)
        self._stage.seconds = self._budget.stopwatch.seconds()
        self._plan_review(self._stage)

    def _new_run(self, points: float, model: CaseModel, is_whole: bool) -> Run:
        """A search that goes on from every point that has the model's cases."""
        ledger, count = self._budget, len(model.subset)
        limits = (
            points // 1,
            ledger.max_generations - ledger.generations,
            ledger.max_seconds - ledger.stopwatch.seconds(),
            -(-ledger.patience // count) if is_whole else math.inf,
        )
        budget = Budget(
            0,
            *(
                max(it, least) if it < math.inf else None
                for it, least in zip(limits, (1, 1, 1e-3, 1), strict=True)
            ),
        )
        parallel = math.ceil(self._context.parallel / count)
        run = self.run.another(self._context.for_stage(budget, parallel, count / len(self._all)))
        known = self._table(self.known, model) or (self._known_whole if is_whole else None)
        if known:
            run.take_known(known.take(np.arange(len(known))))
        if paid := self._table(self.log, model):
            run.resume_from(paid)
        return run

    def _table(self, log: CallLog, model: CaseModel) -> Evaluations | None:
        if not (points := log.having(model.subset)):
            return None
        rows = [model(it.cell, it.latest(model.subset)) for it in points]
        return Evaluations.of(rows, np.array([it.cell for it in points]))

    def _plan_review(self, stage: _Stage) -> None:
        size, count, spent = self._context.size + 1, len(stage.model.subset), self._budget.handed_out
        length = max(2 * len(self._all), 2 * size * count, _GROWTH * (spent - stage.calls))
        if stage.model.is_fitted and spent == stage.calls:
            length = max(_ROUND * size * count, _ROUND_SHARE * min(self._free, 1e5), len(self._all))
        self._due = spent + min(length, max(0.6 * self._spare, 2 * len(self._all)))

    def _from_stage(self, stage: _Stage, problem: Problem | None, is_idle: bool) -> list[CallRequest]:
        run, budget, ledger = stage.run, stage.run.context.budget, self._budget
        seconds = ledger.stopwatch.seconds()
        budget.stopwatch.add(seconds - stage.seconds)
        stage.seconds = seconds
        if not stage.is_whole and not self._review:
            is_ended = bool(run.message) and is_idle
            is_due = (ledger.handed_out >= self._due or ledger.patience_left <= 0) and not run.message
            if is_ended or (is_due and self._spare >= 2 * len(self._all)):
                self._best_before = self._context.incumbent.cell
                return self._begin_review(stage, is_ended)
        if not stage.is_whole:
            budget.shorten(budget.handed_out + self._spare / len(stage.model.subset))
        numbers = stage.window.take(problem, 1 if self._context.parallel > 1 else None)
        if stage.is_whole and run.message and is_idle:
            self._end_whole(stage)
        self._forget()
        flights = [stage.window.flights[it] for it in numbers]
        stage.has_explored |= not all(self.log.point(it.cell).has(stage.model.subset) for it in flights)
        return [
            CallRequest(
                self.log.point(it.cell),
                stage.model.subset,
                it.spender,
                run.context.noisy or it.spender == NoiseCheck.name,
                (stage, number),
            )
            for number, it in zip(numbers, flights, strict=True)
        ]

    def _begin_review(self, stage: _Stage, is_ended: bool) -> list[CallRequest]:
        """Complete the stage's best point. Under noise the last one is left to the fresh evaluations."""
        best = stage.run.coordinator.best()
        self._finalists = [best, self._best_before]
        if not len(best.x) or (is_ended and self._context.noisy) or self._free < len(self._all):
            self._stage, self._subset = None, list(self._all)
            return []
        self._review = self._complete(best.x)
        if stage.model.is_fitted and self._review.point.has(self._all) and not is_ended:
            self._review = self._complete(self._probes(best.x, 1, _PROBE_RADIUS)[0])  # It tests the estimate.
        return [self._review]

    def _judge(self, stage: _Stage, point: Point) -> None:
        """Let the stage go on if its cases were right about a completed point, and else prepare the next."""
        objectives, subset = self.run.objectives, self._subset
        actual = self.cases.reduce(point.latest(self._all), objectives).value
        expected = stage.model(point.cell, point.latest(subset)).value
        self._subset = covering(subset, deciding_cases(point, self._all, self._worst_sign))
        recent = self.log.having(subset)[-4 * (self._context.size + 1) :]
        scale = abs(actual) + np.ptp(np.nan_to_num(values_of(recent, subset[:1]), posinf=0, neginf=0))
        self.run.stop_at_target()
        if stage.model.is_fitted and abs(actual - expected) > 1e-10 * scale + 3 * self._context.noise:
            self._after_wrong_estimate(point, objectives.loss(expected), objectives.loss(actual))
        elif stage.run.message and not stage.has_explored:
            self._subset = list(self._all)  # The search finds nothing new on these cases.
        elif self._subset == subset and not stage.run.message:
            self._plan_review(stage)
            if self._budget.patience_left > 0:
                return
        self._stage = None
        if added := [case for case in self._subset if case not in subset]:
            most = int(min(len(recent), max(self._spare, 0) / 4 / len(added)))
            self._waiting += [CallRequest(it, added, _COMPLETING) for it in recent[len(recent) - most :]]

    def _after_wrong_estimate(self, point: Point, expected: float, actual: float) -> None:
        """Unless most of the promised gain came true, measure the slope; and the next time add cases too."""
        best, count, before = self._context.incumbent.cell.x, len(self._all), self._best_before.value
        is_poor = not before - actual > 0.5 * max(before - expected, 0.0)
        self._poor_rounds = self._poor_rounds + 1 if is_poor else 0
        points, size = self._sound_points(), self._context.size
        if self._poor_rounds > 1:
            wanted = min(2 * len(self._subset), count)
            self._subset = with_typical_cases(self._subset, wanted, values_of(points, self._all))
        probes = min(size if is_poor else size + 2 - len(points), (self._spare - 4 * size) / count)
        if probes >= 1 and 2 * len(self._subset) <= count:
            moved = np.linalg.norm(
                np.subtract(*self._cube.features(np.array([point.cell, self._best_before.x])))
            )
            radius = min(max(float(moved), 1e-4), _PROBE_RADIUS) if len(points) > size + 1 else _PROBE_RADIUS
            self._waiting += map(self._complete, self._probes(best, int(probes), radius))

    def _probes(self, centre: Array, count: int, radius: float) -> list[Array]:
        """Cells near the centre, each in a direction in which the complete points say least of the slope."""
        cube, rng, space = self._cube, self._context.rng, self._context.space
        if space.kind == "permutation" or (self._context.box and self._context.scales.varies):
            return self._new_cells(count, is_first=False) or [centre]
        steps = rng.normal(size=(100, len(centre)))
        cells = cube.moved(centre, radius * steps / np.linalg.norm(steps, axis=1, keepdims=True), rng)
        cells = cells.astype(space.dtype)
        cells = cells[~self._context.forbidden.mask(cells)] if self._context.forbidden else cells
        origin, chosen = cube.features(centre[None]), []
        seen = cube.features(np.array([centre, *(it.cell for it in self._sound_points())])) - origin
        seen /= 1 + ((seen / radius) ** 2).sum(axis=1, keepdims=True) / 4  # Far points say less.
        steps = cube.features(cells) - origin
        for _ in range(min(count, len(cells))):
            information = seen.T @ seen + (0.01 * radius) ** 2 * np.eye(seen.shape[1])
            with one_thread():
                i = (steps * np.linalg.solve(information, steps.T).T).sum(axis=1).argmax()
            seen = np.vstack((seen, steps[i]))
            chosen.append(cells[i])
        return list({it.tobytes(): it for it in chosen}.values()) or [centre]

    def _end_whole(self, stage: _Stage) -> None:
        """End the run, unless points that the log could answer have left some of the budget."""
        budget, self._stage = stage.run.context.budget, None
        if budget.patience_left <= 0 and not self._context.noisy:
            self.run.stop(f"found no gain in {self._budget.patience:.0f} evaluations")
        elif budget.progress < 1:
            self.run.stop(stage.run.message)
        elif self._context.noisy or not stage.has_explored or self._free < len(self._all):
            self.run.stop(self._reason())

    def _reason(self) -> str:
        budget = self._budget
        if budget.progress >= 1 or budget.generations >= budget.max_generations:
            return budget.reason()
        if self._free < len(self._all):
            left = (
                f"{budget.max_evaluations:.0f} evaluations, but for" if not budget.timed else "time, but for"
            )
            return f"spent the budget of {left} less than one point needs on every case"
        if budget.patience_left <= 0:
            return f"found no gain in {budget.patience:.0f} evaluations"
        return "found no new point to evaluate"

    def _forget(self) -> None:
        """Bound the log, which travels with every checkpoint."""
        points = self.log.points
        if len(points) > 2 * _MOST_KEPT:
            answers = {self.log.point(cell) for cell in self.run.answers()}
            recent = set(list(points.values())[-_MOST_KEPT:])
            self.log.points = {key: it for key, it in points.items() if it in recent or it in answers}

"""The search for a schedule with due dates: simulated annealing that moves orders and whole batches.

A batch is a run of orders with one set-up. Every move exchanges two stretches of the sequence, one of
which may be empty. Forbidden changeovers and lateness beyond the limit are allowed on the way, at a price.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hinosf._core.jit import copy, inline_kernel, inner_kernel, lean_kernel
from hinosf._core.random import below, uniform
from hinosf.problems._kinds.compiled import ints, reals, wide
from hinosf.problems._kinds.schedule.line import ON_TIME, Line
from hinosf.problems._kinds.search import CALL_STEPS, KindSearch
from hinosf.problems._kinds.tour.search import best_of_all

MAX_ENUMERATED = 8
"""The 40,320 sequences of this many orders take some tens of milliseconds."""
_FIRST_ROUND, _GROWTH, _LONGEST_ROUND = 20_000, 1.5, 2_000_000
"""A round's steps for each order. Short rounds give an early answer, and slow cooling a good one."""
_HEAT = 0.03, 0.6
"""A round starts in this range of a typical move's cost: low polishes the best, and high rebuilds it."""
_COOLING = 0.03
"""A round ends at this part of its first temperature, where hardly a worse move is accepted."""
_COOLING_STAGES = 50
_STRICTER, _MAX_STRICTNESS = 2.0, 1e6
"""The price of infeasibility is multiplied by this after a round that ends infeasible, else divided."""
_FORBIDDEN_PRICE = 5.0
"""In typical moves, so that dropping one forbidden changeover pays for a few ordinary ones."""
_MAX_WALK = 30
"""The places that a move looks through for a batch of the same set-up."""
_MOVE_STEPS = 40
"""The charge for drawing a move, in steps of one order each."""


class Sequence(NamedTuple):
    """The annealed sequence. Entry k of `end` to `violation` sums the first k orders."""

    order: np.ndarray
    end: np.ndarray
    late_price: np.ndarray
    value: np.ndarray
    violation: np.ndarray
    scratch: np.ndarray
    best: np.ndarray
    best_score: np.ndarray
    """The violation and the value of `best`."""
    forbidden_price: float
    overrun_price: float


@inline_kernel
def _setup_before(line: Line, order: np.ndarray, place: int) -> int:
    return line.setup[order[place - 1]] if place else len(line.cost) - 1


@inline_kernel
def _late_price(line: Line, state: Sequence, job: int, end: float) -> float:
    if end <= line.due[job] + ON_TIME:
        return 0.0
    return line.weight[job] * (end - line.due[job]) + state.overrun_price * max(0.0, end - line.latest[job])


@inner_kernel
def _resum(line: Line, state: Sequence, first: int) -> None:
    """Update the running sums from place `first` on, and keep the sequence if it is the best."""
    n, before = len(state.order), _setup_before(line, state.order, first)
    for place in range(first, n):
        job = state.order[place]
        setup = line.setup[job]
        end = state.end[place] + line.time[before, setup] + line.duration[job]
        lateness = end - line.due[job] if end > line.due[job] + ON_TIME else 0.0
        excess = end - line.latest[job] if end > line.latest[job] + ON_TIME else 0.0
        state.end[place + 1] = end
        state.late_price[place + 1] = state.late_price[place] + _late_price(line, state, job, end)
        state.value[place + 1] = state.value[place] + line.cost[before, setup] + line.weight[job] * lateness
        state.violation[place + 1] = state.violation[place] + line.forbidden[before, setup] + excess
        before = setup
    violation, value, best = state.violation[n], state.value[n], state.best_score
    if violation < best[0] or (violation == best[0] and value < best[1]):
        best[0], best[1] = violation, value
        copy(state.order, state.best)


@inline_kernel
def _stretch(line: Line, order: np.ndarray, place: int, rng: np.ndarray) -> tuple[int, int]:
    """The order at `place`: alone, with the start or the end of its batch, with all of it, or with more."""
    shape, low, high, setup = below(rng, 8), place, place + 1, line.setup[order[place]]
    while shape in (0, 1, 2) and low > 0 and line.setup[order[low - 1]] == setup:
        low -= 1
    while shape in (1, 2, 3) and high < len(order) and line.setup[order[high]] == setup:
        high += 1
    if shape == 4:
        high = min(len(order), high + int(len(order) ** uniform(rng)))
    return low, high


@inner_kernel
def _draw_move(line: Line, order: np.ndarray, rng: np.ndarray) -> tuple[int, int, int, int]:
    """Two stretches, [a, b) and [c, d). They may overlap, and are then no move."""
    n = len(order)
    low, high = _stretch(line, order, below(rng, n), rng)
    # Distances are log-uniform: due dates favour near moves, but far ones must stay possible.
    step, distance = 2 * below(rng, 2) - 1, int(n ** uniform(rng))
    place = min(max(high - 1 + distance if step > 0 else low - distance, 0), n - 1)
    aim = below(rng, 4)
    for _ in range(_MAX_WALK if aim < 3 else 0):  # To an order of the same set-up, or to a batch's end.
        here, following = line.setup[order[place]], place + step
        if not 0 <= following < n:
            break
        if here == line.setup[order[low]] if aim < 2 else here != line.setup[order[following]]:
            break
        place = following
    if below(rng, 3):
        start = end = place + (below(rng, 2) if aim < 2 else int(step > 0))
    else:
        start, end = _stretch(line, order, place, rng)
    return (low, high, start, end) if step > 0 else (start, end, low, high)


@inline_kernel
def _link_price(line: Line, state: Sequence, before: int, place: int) -> float:
    """The price of changing from the set-up `before` to the order now at `place`; 0 past the end."""
    if place == len(state.order):
        return 0.0
    setup = line.setup[state.order[place]]
    return line.cost[before, setup] + state.forbidden_price * line.forbidden[before, setup]


@inner_kernel
def _try_move(line: Line, state: Sequence, a: int, b: int, c: int, d: int, allowed: float) -> int:
    """Exchange [a, b) and [c, d) if the price rises by less than `allowed`. Returns the steps taken."""
    order, n = state.order, len(state.order)
    stretches, before = ((c, d), (b, c), (a, b)), _setup_before(line, order, a)
    for low, high in stretches:
        if low < high:
            allowed += _link_price(line, state, _setup_before(line, order, low), low)
            allowed -= _link_price(line, state, before, low)
            before = line.setup[order[high - 1]]
    old_link = _link_price(line, state, _setup_before(line, order, d), d)
    allowed += old_link - _link_price(line, state, before, d)
    # From here on, `allowed` is what the lateness from place `a` to the end may cost.
    allowed += state.late_price[n] - state.late_price[a]
    before, end, count = _setup_before(line, order, a), state.end[a], 0
    for low, high in stretches:
        for job in order[low:high]:
            if allowed <= 0:
                return count
            end += line.time[before, line.setup[job]] + line.duration[job]
            allowed -= _late_price(line, state, job, end)
            before, state.scratch[count], count = line.setup[job], job, count + 1
    steps = count
    if d < n:
        shift = end + line.time[before, line.setup[order[d]]] + line.duration[order[d]] - state.end[d + 1]
        for place in range(d, n):
            rest = state.late_price[n] - state.late_price[place]
            if abs(shift) < ON_TIME or (rest == 0 if shift < 0 else rest >= allowed) or allowed <= 0:
                allowed -= rest
                break
            allowed -= _late_price(line, state, order[place], state.end[place + 1] + shift)
            steps += 1
    if allowed <= 0:
        return steps
    copy(state.scratch[:count], order[a:])
    _resum(line, state, a)
    return steps + 2 * (n - a)


@lean_kernel
def anneal(line: Line, state: Sequence, temperature: float, work: int, rng: np.ndarray) -> int:
    """Try moves at one temperature for about `work` steps, and return the steps taken."""
    steps = len(state.order)
    _resum(line, state, wide(0))
    while steps < work:
        a, b, c, d = _draw_move(line, state.order, rng)
        steps += _MOVE_STEPS
        if b <= c and (b < c or (a < b and c < d)):
            steps += _try_move(line, state, a, b, c, d, -temperature * math.log(1 - uniform(rng)))
    return steps


class DueDateSearch(KindSearch):
    """Rounds of annealing from the best sequence, each longer than the last."""

    def __init__(self, problem: Any, rng: np.ndarray) -> None:
        line, self.score = problem._line, (math.inf, math.inf)
        if len(line.setup) <= MAX_ENUMERATED:
            self.best, self.finished = best_of_all(problem), True
            return
        self.offer(problem, np.lexsort((line.setup, line.due)))
        changes = np.abs(line.cost[line.cost != 0])
        self.typical_time = float(line.duration.mean() + line.time.mean()) or 1.0
        late_move = float(line.weight.mean()) * self.typical_time
        self.typical_cost = max(float(np.median(changes)) if len(changes) else 0.0, late_move) or 1.0
        self.strictness, self.length, self.left, self.heat = 1.0, 0, 0, 0.0
        self.state = self._sequence()
        anneal(line, self.state, 0.0, 0, rng)

    def offer(self, problem: Any, cell: np.ndarray) -> None:
        if not self.finished and (score := problem.evaluate(cell)[::-1]) < self.score:
            self.best, self.score = cell.copy(), score

    def advance(self, problem: Any, clone: np.ndarray, work: int, rng: np.ndarray) -> int:
        if self.left <= 0:
            n = len(self.best)
            self.start_round(rng, min(max(int(self.length * _GROWTH), _FIRST_ROUND * n), _LONGEST_ROUND * n))
        temperature = self.heat * _COOLING ** (1 - self.left / self.length)
        steps = anneal(problem._line, self.state, temperature, min(work, self.length // _COOLING_STAGES), rng)
        self.left -= steps
        if tuple(self.state.best_score) < self.score:
            self.offer(problem, self.state.best)
        return steps + CALL_STEPS

    def start_round(self, rng: np.ndarray, length: int) -> None:
        """Heat the best sequence, to cool it over `length` steps."""
        factor = _STRICTER if self.state.violation[-1] else 1 / _STRICTER
        self.strictness = min(max(self.strictness * factor, 1 / _STRICTER), _MAX_STRICTNESS)
        self.length = self.left = length
        self.heat = self.typical_cost * _HEAT[0] * (_HEAT[1] / _HEAT[0]) ** uniform(rng)
        self.state = self._sequence()

    def _sequence(self) -> Sequence:
        n, price = len(self.best), self.strictness * self.typical_cost
        end, late_price, value, violation = np.zeros((4, n + 1))
        order, best, score = self.best.copy(), self.best.copy(), reals(2, math.inf)
        prices = _FORBIDDEN_PRICE * price, price / self.typical_time
        return Sequence(order, end, late_price, value, violation, ints(n), best, score, *prices)

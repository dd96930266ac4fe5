"""One corner of a car driven over a road: two masses, a spring, a damper and a tyre.

It stands for any simulation that is a program of its own: it takes a design on its command line,
reads a file, and prints its result on its last line.
"""

import argparse
import csv
import json
import math
from pathlib import Path

BODY_KG, WHEEL_KG, TYRE_N_PER_M = 300.0, 40.0, 190_000.0
LEAF_N_PER_M = 4_000.0
SPEED_M_PER_S, STEP_S = 12.0, 0.002
MOST_TRAVEL_MM = 45.0

State = list[float]


def simulate(road: list[float], stiffness: float, bump: float, rebound: float) -> tuple[float, float]:
    """The body's root-mean-square acceleration, and the suspension's largest travel, by Runge-Kutta."""

    def slope(time: float, state: State) -> State:
        body, body_speed, wheel, wheel_speed = state
        metre, part = divmod(time * SPEED_M_PER_S, 1)
        ground = road[int(metre)] * (1 - part) + road[int(metre) + 1] * part
        closing = wheel_speed - body_speed
        force = stiffness * (wheel - body) + (bump if closing > 0 else rebound) * closing
        return [
            body_speed,
            force / BODY_KG,
            wheel_speed,
            (TYRE_N_PER_M * (ground - wheel) - force) / WHEEL_KG,
        ]

    def moved(state: State, rate: State, seconds: float) -> State:
        return [value + change * seconds for value, change in zip(state, rate, strict=True)]

    steps = int((len(road) - 2) / SPEED_M_PER_S / STEP_S)
    state, squares, travel = [0.0] * 4, 0.0, 0.0
    for step in range(steps):
        time = step * STEP_S
        a = slope(time, state)
        b = slope(time + STEP_S / 2, moved(state, a, STEP_S / 2))
        c = slope(time + STEP_S / 2, moved(state, b, STEP_S / 2))
        d = slope(time + STEP_S, moved(state, c, STEP_S))
        state = moved(
            state, [p + 2 * q + 2 * r + s for p, q, r, s in zip(a, b, c, d, strict=True)], STEP_S / 6
        )
        squares += a[1] ** 2
        travel = max(travel, abs(state[2] - state[0]))
    return math.sqrt(squares / steps), 1000 * travel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leaves", type=int, required=True, help="of the spring")
    parser.add_argument("--bump", type=float, required=True, help="damping in compression, N s/m")
    parser.add_argument("--rebound", type=float, required=True, help="damping in extension, N s/m")
    design = parser.parse_args()
    with Path("road.csv").open() as file:
        road = [float(row["height_mm"]) / 1000 for row in csv.DictReader(file)]
    shaking, travel = simulate(road, design.leaves * LEAF_N_PER_M, design.bump, design.rebound)
    print(f"The suspension travelled {travel:.1f} mm at most.")
    print(json.dumps({"value": round(shaking, 6), "constraints": [round(travel - MOST_TRAVEL_MM, 6)]}))


if __name__ == "__main__":
    main()

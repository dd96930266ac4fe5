# Tunes the network's three settings, from the defaults, on a problem with many funnels. `make demo` runs it.
name: demo
seed: 1
repeats: 10
budget: {evaluations: 70000}
problems:
  - objective: "depots.py:distance"
    vectorized: true
    bounds: [  # East and north, for each depot.
      [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1],
      [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1],
      [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1],
      [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1],
    ]
tune:
  trials: 16
  finalists: 1
  validation: 60  # Runs on such a problem vary widely, so a gain takes many seeds to show.
  space:
    gamma: {low: 0, high: 1}
    crossover_probability: {low: 0, high: 1}
    compression: {low: 0.01, high: 10, log: true}

# Tunes three of the paper's settings on two test functions. `make demo` runs it.
name: demo
seed: 1
budget: {evaluations: 10000}
problems:
  - {function: [rastrigin, ackley], dim: 10}
settings: {preset: paper-2021}
tune:
  max_runs: 250
  space:
    gamma: {low: 0, high: 1}
    crossover_probability: {low: 0, high: 1}
    compression: {low: 0.001, high: 10, log: true}

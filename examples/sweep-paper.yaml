# How three settings work together under the paper's preset. sweep-default.yaml asks the same of the default.
name: sweep-paper
budget: {evaluations_per_dim: 1000}
problems:
  - {function: [ackley, rastrigin], dim: [5, 10]}
settings: {preset: paper-2021}
sweep:
  points: 64
  space:
    gamma: {low: 0, high: 1}
    crossover_probability: {low: 0, high: 1}
    compression: {low: 0.01, high: 10, log: true}

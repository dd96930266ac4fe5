# How three settings work together under the default preset. sweep-paper.yaml asks the same of the paper's.
name: sweep-default
budget: {evaluations_per_dim: 300}
problems:
  - {function: [ackley, rastrigin], dim: [5, 10]}
settings: {preset: default}
sweep:
  points: 64
  space:
    gamma: {low: 0, high: 1}
    crossover_probability: {low: 0, high: 1}
    compression: {low: 0.01, high: 10, log: true}

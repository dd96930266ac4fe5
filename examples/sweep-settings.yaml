# How three settings work together under a paper's preset and under the default.
name: sweep-settings
budget: {evaluations_per_dim: 500}
repeats: 2
problems:
  - {function: [ackley, rastrigin], dim: [5, 10]}
sweep:
  points: 128
  space:
    preset: {choices: [paper-2021, default]}
    gamma: {low: 0, high: 1}
    crossover_probability: {low: 0, high: 1}
    compression: {low: 0.01, high: 10, log: true}

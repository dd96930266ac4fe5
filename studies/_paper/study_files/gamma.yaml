name: paper-gamma
description: Gamma against the dimension. It acts through t/T, so every run spends its whole budget.
repeats: 30
problems:
  - {name: short, function: [rastrigin, ackley], dim: [2, 10, 25, 65, 100], budget: {evaluations_per_dim: 1000}}
  - {name: long, function: [rastrigin, ackley], dim: [2, 10, 25, 65, 100], budget: {evaluations_per_dim: 4000}}
settings: {preset: paper-2021}
compare:
  gamma: [0.1, 0.25, 0.5, 0.8, 0.9]

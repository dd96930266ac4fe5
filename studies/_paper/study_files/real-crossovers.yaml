name: paper-real-crossovers
description: Seven real crossovers.
repeats: 30
budget: {generations: 6000, target_error: 0.1}
problems:
  - {name: tight, function: [rastrigin, ackley], dim: [2, 10, 25]}
  - {name: loose, function: [rastrigin, ackley], dim: [2, 10, 25, 100], budget: {target_error: 1}}
settings: {preset: paper-2021}
compare:
  crossover: [direct, uniform, linear, arithmetic, heuristic, laplace, sbx]

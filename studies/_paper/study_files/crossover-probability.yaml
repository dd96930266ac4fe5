name: paper-crossover-probability
description: The crossover probability from 0 to 1.
repeats: 30
budget: {generations: 30000}
problems:
  - {name: tight, function: [rastrigin, ackley], dim: [2, 10, 25, 100], budget: {target_error: 0.1}}
  - {name: loose, function: [rastrigin, ackley], dim: [2, 10, 25, 100], budget: {target_error: 1}}
  - {kind: knapsack, file: knapsack.txt, budget: {generations: 300}}
settings: {preset: paper-2021}
compare:
  crossover_probability: [0, 0.5, 0.9, 0.95, 1]

name: paper-compression-knapsack
description: The compression radius, in bits, against the population, on the paper's own example of a knapsack.
repeats: 30
budget: {generations: 150}
problems:
  - {kind: knapsack, file: knapsack.txt}
settings: {preset: paper-2021, compression_rule: fixed}
compare:
  population: [3, 5, 10, 20]
  compression: [0.5, 2, 4, 8, 16]

name: paper-compression-population
description: The compression radius, in mutation radii, against the population.
repeats: 30
budget: {generations: 5000, target_error: 0.1}
problems:
  - {name: tight, function: rastrigin, dim: 25}
  - {name: loose, function: rastrigin, dim: 25, budget: {target_error: 1}}
settings: {preset: paper-2021, compression_rule: fixed}
compare:
  population: [3, 5, 10, 20]
  compression: [0.003, 0.01, 0.03, 0.1, 0.3, 1, 3]

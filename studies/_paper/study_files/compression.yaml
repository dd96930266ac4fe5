name: paper-compression
description: The compression radius, in mutation radii, against the dimension.
repeats: 30
budget: {generations: 10000, target_error: 0.1}
problems:
  - {name: tight, function: rastrigin, dim: [2, 10, 25, 65, 100]}
  - {name: loose, function: rastrigin, dim: [2, 10, 25, 65, 100], budget: {target_error: 1}}
settings: {preset: paper-2021, compression_rule: fixed}
compare:
  compression: [0.003, 0.01, 0.03, 0.1, 0.3, 1, 3]

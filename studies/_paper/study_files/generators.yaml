name: paper-generators
description: "Table 1: generations to solve Rastrigin, for each generator of first and newborn cells."
repeats: 30
budget: {generations: 104000, target_error: 0.1}  # The paper's largest count is the limit.
problems:
  - {name: tight, function: rastrigin, dim: [10, 25, 65, 100], shifted: [true, false]}
  - {name: loose, function: rastrigin, dim: [10, 25, 65, 100], budget: {target_error: 1}}
settings: {preset: paper-2021, scramble: false}  # The plain sequences, as the paper has them.
compare:
  generator: [mersenne-twister, combined-recursive, lagged-fibonacci, halton, hammersley, sobol]

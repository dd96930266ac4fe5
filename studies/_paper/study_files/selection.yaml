name: paper-selection
description: Five selections, on Ackley and on a Steiner tree.
repeats: 30
budget: {generations: 20000}
problems:
  - {name: tight, function: ackley, dim: [2, 10, 25, 100], budget: {target_error: 0.1}}
  - {name: loose, function: ackley, dim: [2, 10, 25, 100], budget: {target_error: 1}}
  - {kind: steiner-tree, file: tree.txt, budget: {generations: 200}}
settings: {preset: paper-2021}
compare:
  selection: [saaty-2016, saaty-2021, rank, tournament, roulette]

name: paper-binary-crossovers
description: Three binary crossovers, with repair and, as in the paper, without it.
repeats: 30
budget: {generations: 300}
problems:
  - {kind: set-cover, cube: 7}
  - {kind: knapsack, file: knapsack.txt}
  - {kind: vertex-cover, file: graph.mis}
settings: {preset: paper-2021}
compare:
  crossover: [one-point, two-point, uniform]
  repair: [true, false]

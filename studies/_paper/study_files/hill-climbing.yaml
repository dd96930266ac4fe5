name: paper-hill-climbing
description: Hill climbing on combinatorial problems.
repeats: 30
budget: {generations: 300}
problems:
  - {kind: set-cover, cube: 7}
  - {kind: knapsack, file: knapsack.txt}
  - {kind: vertex-cover, file: graph.mis}
settings: {preset: paper-2021}
compare:
  local_search: [none, hill-climbing]

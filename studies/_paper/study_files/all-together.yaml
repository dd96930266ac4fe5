name: paper-all-together
description: The 2021 settings against those of 2016, on thirty functions and seven combinatorial problems.
repeats: 30
budget: {evaluations: 10000}
problems:
  - function: [sphere, ellipsoid, sum-squares, bent-cigar, discus, sharp-ridge, different-powers,
      schwefel-1-2, schwefel-2-21, schwefel-2-22, zakharov, rosenbrock, dixon-price, step, quartic,
      rastrigin, ackley, griewank, schwefel, levy, weierstrass, alpine, salomon, styblinski-tang,
      schaffer-f7, schaffer-f6, katsuura, happy-cat, hgbat, griewank-rosenbrock]
    dim: [2, 10, 25, 100]
    budget: {evaluations_per_dim: 500}
  - {kind: set-cover, cube: 7}
  - {kind: knapsack, file: knapsack.txt}
  - {kind: vertex-cover, file: graph.mis}
  - {kind: set-partition, file: partition.txt}
  - {kind: steiner-tree, file: tree.txt}
  - {kind: order-schedule, file: changeovers.csv}
  - {kind: billet, file: billets.csv}
compare:
  preset: [paper-2016, paper-2021]

# Tunes HINO-SF and two baselines with the same runs, and compares them on BBOB. It needs: pip install ioh
name: fair-comparison
repeats: 10
budget: {evaluations_per_dim: 200, target_error: 1e-8}
problems:  # Only the tunings see these.
  - {function: [ellipsoid, rosenbrock, rastrigin, ackley, levy, sharp-ridge], dim: 5, rotated: [false, true]}
holdout:
  - {suite: bbob, dim: 5}
baselines: [scipy-de, scipy-annealing]
tune:
  max_runs: 150
  spaces:
    hinosf:
      clones: {low: 5, high: 100, log: true}
      gamma: {low: 0, high: 1}
      mutation_radius: {low: 0.01, high: 0.5, log: true}
    scipy-de:
      popsize: {low: 2, high: 30, log: true}
      recombination: {low: 0, high: 1}
      strategy: [best1bin, rand1bin, currenttobest1bin]
    scipy-annealing:
      initial_temp: {low: 1, high: 50000, log: true}
      visit: {low: 1.5, high: 2.9}
      no_local_search: [false, true]

# Try it with `hinosf check study.yaml`, then `hinosf run study.yaml`.
name: my-study
seed: 1                          # Every run's seed follows from it.
repeats: 5                       # Runs of each variant on each problem. In a tuning, a limit on the seeds.
budget: {evaluations: 1000}      # For each run. Or evaluations_per_dim, generations, seconds.

problems:
  - objective: model.py:cost     # Paths are relative to this file.
    variables:
      radius: [0.01, 0.2]
      height: [0.01, 0.5]
      ribs: {low: 0, high: 8, integer: true}
  # - {function: rastrigin, dim: 10}          # `hinosf list` names the functions, kinds and settings.
  # - {kind: set-cover, file: scp41.txt}

# As it stands, the study optimises each problem. To study the settings, take the # from one block.

# compare:                       # Every combination, on the same seeds.
#   gamma: [0.1, 0.5, 0.9]

# tune:                          # Searches for better settings, and checks them on fresh seeds.
#   max_runs: 200
#   space:
#     gamma: {low: 0, high: 1}
#     crossover_probability: {low: 0, high: 1}
#     compression: {low: 0.01, high: 10, log: true}

# baselines: [scipy-de, random]  # Other solvers, with the same budget and seeds.

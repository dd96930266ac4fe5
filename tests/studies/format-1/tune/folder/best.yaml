# Use mutation_radius = 0.03358, selection = rank (trial-5): it beat the starting settings on fresh seeds.
settings:
  preset: paper-2021
  clones: 10
  mutation_radius: 0.03358423126663815
  selection: rank

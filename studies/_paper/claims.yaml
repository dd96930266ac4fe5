# The paper's claims, by experiment. `Claim` and `Reading` in claims.py say what the keys mean.
# Where the paper gives no figure, "better" is taken to mean by 5% or more, and "no better" by less.
generators:
  readings:
    - &tight {title: to an error of 0.1, problems: tight}
    - &loose {title: to an error of 1, problems: loose}
    - {title: "to 0.1, unshifted", problems: tight, shifted: false}
  setting: generator
  claims:
    - text: Quasi-random generators save 12-20%
      first: [mersenne-twister, combined-recursive, lagged-fibonacci]
      second: [halton, hammersley, sobol]
      sides: pseudo / quasi
      claimed: [1.1363636363636365, 1.25]    # 1 / 0.88 and 1 / 0.8.

selection:
  readings: [*tight, *loose, {title: Steiner tree, kinds: true}]
  setting: selection
  second: [saaty-2021]
  claimed: [1.5, 3]
  claims:
    - {text: saaty-2021 is 1.5-3 times faster than saaty-2016, first: [saaty-2016]}
    - {text: saaty-2021 is 1.5-3 times faster than tournament, first: [tournament]}

binary-crossovers:
  readings: [{title: with repair, settings: {repair: true}}, {title: without repair, settings: {repair: false}}]
  setting: crossover
  second: [two-point]
  claims:
    - {text: two-point beats one-point, first: [one-point]}
    - {text: two-point beats uniform, first: [uniform]}

real-crossovers:
  readings: [*tight, *loose]
  setting: crossover
  second: [uniform]
  claims:
    - {text: uniform is an order of magnitude faster than sbx, first: [sbx], unit: seconds, claimed: [5, 20]}
    - {text: heuristic needs 2-2.5 times the generations, first: [heuristic], claimed: [2, 2.5]}
    - {text: laplace needs 2-2.5 times the generations, first: [laplace], claimed: [2, 2.5]}

crossover-probability:
  readings: [*tight, *loose, {title: knapsack, kinds: true}]
  setting: crossover_probability
  claims:
    - {text: A crossover probability of 0.5 beats 0, first: [0.0], second: [0.5]}
    - {text: 0.9-0.95 beats 0.5, first: [0.5], second: [0.9, 0.95]}
    - {text: At 1 the search gets worse, first: [1.0], second: [0.9, 0.95]}

gamma:
  readings: [{title: "1,000 D evaluations", problems: short}, {title: "4,000 D evaluations", problems: long}]
  setting: gamma
  unit: error
  claims:
    - text: Gamma 0.1-0.25 is best in few dimensions
      first: [0.8, 0.9]
      second: [0.1, 0.25]
      sides: high / low
      dimensions: [1, 10]
    - text: Gamma 0.8-0.9 is best from 60 dimensions
      first: [0.1, 0.25]
      second: [0.8, 0.9]
      sides: low / high
      dimensions: [60, 100]

local-search:
  readings: [*tight, *loose]
  setting: local_search
  claims:
    - &fibonacci {text: Fibonacci search saves no generations, first: [fibonacci], second: [none], claimed: [1, .inf, 0.95]}
    - {<<: *fibonacci, text: Fibonacci search saves no evaluations, unit: evaluations}
    - {<<: *fibonacci, text: Fibonacci search saves no seconds, unit: seconds}
    - &newton {text: Quasi-Newton saves generations, first: [none], second: [quasi-newton]}
    - {<<: *newton, text: Quasi-Newton saves evaluations, unit: evaluations}
    - {<<: *newton, text: Quasi-Newton saves seconds, unit: seconds}
    - text: Hill climbing saves generations
      readings: &binary [{title: three binary problems, study: hill-climbing}]
      first: [none]
      second: [hill-climbing]
    - &climbing {text: Hill climbing costs evaluations, readings: *binary, first: [hill-climbing], second: [none], unit: evaluations}
    - {<<: *climbing, text: Hill climbing takes several times as long, unit: seconds, claimed: [2]}

compression:
  setting: compression
  claims:
    - {text: The best compression radius grows as sqrt(D), readings: [*tight, *loose], unit: D, claimed: [0.4, 0.6, 0]}
    - text: The best compression radius falls as 1 / Np
      readings:
        - {<<: *tight, study: compression-population}
        - {<<: *loose, study: compression-population}
        - {title: knapsack, study: compression-knapsack}
      unit: Np
      claimed: [-1.2, -0.8, 0]

all-together:
  readings: [{title: thirty functions, kinds: false}, {title: combinatorial problems, kinds: true}]
  setting: preset
  first: [paper-2016]
  second: [paper-2021]
  sides: 2016 / 2021
  claims:
    - {text: The 2021 settings take 2-4 times less time, unit: seconds, claimed: [2, 4]}
    - {text: The 2021 settings take fewer evaluations, unit: evaluations}

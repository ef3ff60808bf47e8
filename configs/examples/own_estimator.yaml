# Two estimators written in Python (rayleigh_estimators.py) beside built-in ones.
distribution: rayleigh
parameters: {alpha: 0.5}
sample_sizes: [5, 10, 20]
estimators:
  - MLE
  - MPS
  - {name: unbiased, python: "rayleigh_estimators:unbiased"}
  - {name: Bayes, python: "rayleigh_estimators:posterior_median"}
seed: 1

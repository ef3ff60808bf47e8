# Dey et al. (2017), Table 5, by a local search from lambda = 0.85.
distribution: transmuted_rayleigh
parameters: {alpha: 10, lambda: 0.7}
sample_sizes: [20, 50, 100, 200]
start: {lambda: 0.85}
estimators:
  - MLE
  - {method: MME, constrained: false}
  - {method: LME, constrained: false}
  - LSE
  - WLS
  - PCE
  - MPS
  - CVM
  - AD
  - RAD
replications: 10000
seed: 2017

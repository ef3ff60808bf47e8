# Mir and Ahmad, Tables 1 and 2: MLE of the ratio Rayleigh.
distribution: ratio_rayleigh
parameters:
  - {alpha: 1.8, theta: 2.2}
  - {alpha: 3, theta: 3.5}
sample_sizes: [25, 75, 150, 300, 500]
estimators: [MLE]
replications: 10000
seed: 1

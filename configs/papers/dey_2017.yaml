# Dey, Raheem and Mukherjee (2017), from the formula to the applications: for `simstudy manuscript`.
distribution: transmuted_rayleigh
parameters: {alpha: [0.5, 1, 3, 5, 10], lambda: 0.7}
sample_sizes: [20, 50, 100, 200]
estimators: [MLE, MME, LME, LSE, WLS, PCE, MPS, CVM, AD, RAD]
replications: 10000
seed: 2017
manuscript:
  data: [guinea_pigs, carbon_fibres_100]
  rivals: [rayleigh, weibull, gamma, lognormal]

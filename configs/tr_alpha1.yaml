# Dey, Raheem and Mukherjee (2017), Table 2, with every estimator at its global optimum.
distribution: transmuted_rayleigh
parameters: {alpha: 1, lambda: 0.7}
sample_sizes: [20, 50, 100, 200]
estimators: [MLE, MME, LME, LSE, WLS, PCE, MPS, CVM, AD, RAD]
replications: 10000
seed: 2017

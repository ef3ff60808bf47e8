# Dey et al. (2017), Table 1, by a local search from lambda = 0 and with the paper's WLS weights.
distribution: transmuted_rayleigh
parameters: {alpha: 0.5, lambda: 0.7}
sample_sizes: [20, 50, 100, 200]
start: {lambda: 0}
estimators: [MLE, MME, LME, LSE, {method: WLS, weights: 1/(n - j + 1)}, PCE, MPS, CVM, AD, RAD]
replications: 10000
seed: 2017

# Each unit is censored at its own exponential time.
distribution: lognormal
parameters: {mu: 0, sigma: 0.8}
sample_sizes: [20, 50, 100]
estimators: [MLE, MPS, LSE, WLS, PCE]
censoring: {type: random, distribution: exponential, parameters: {theta: 4}}
seed: 1

# A life test stopped at the true 70% quantile.
distribution: weibull
parameters: {shape: 1.5, scale: 100}
sample_sizes: [20, 50, 100]
estimators: [MLE, MPS, LSE, WLS, PCE]
censoring: {type: I, quantile: 0.7}
seed: 1

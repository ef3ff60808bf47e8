# Progressive type II censoring: 60% of the units fail, and the rest are withdrawn evenly along the way.
distribution: weibull
parameters: {shape: 1.5, scale: 100}
sample_sizes: [20, 50, 100]
estimators: [MLE, MPS, LSE, WLS, PCE]
censoring: {type: progressive, fraction: 0.6, scheme: even}
seed: 1

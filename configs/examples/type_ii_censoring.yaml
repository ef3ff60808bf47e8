# A life test stopped when 80% of the units have failed.
distribution: transmuted_rayleigh
parameters: {alpha: 0.5, lambda: -0.5}
sample_sizes: [20, 50, 100]
estimators: [MLE, MPS, LSE, WLS, PCE, AD]
censoring: {type: II, fraction: 0.8}
seed: 1

# Khan, King and Hudson (2016), Table 1: MLE of the three-parameter transmuted Rayleigh.
distribution: shifted_transmuted_rayleigh
parameters: {alpha: 1, mu: 0.5, lambda: 0.5}
sample_sizes: [25, 50, 75, 100, 200, 300, 400, 500]
estimators: [MLE]
replications: 10000
seed: 2016

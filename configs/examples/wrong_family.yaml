# Misspecification: Weibull fits to gamma samples, judged by Dabs, Dmax and a quantile.
distribution: gamma
parameters: {shape: 3, rate: 1}
fit: weibull
sample_sizes: [20, 50, 100]
estimators: all
targets: [{quantile: 0.1}]
seed: 1

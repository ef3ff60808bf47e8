# Coverage and width of Wald and bootstrap intervals.
distribution: weibull
parameters: {shape: 1.5, scale: 100}
sample_sizes: [20, 50]
estimators: [MLE, MPS]
intervals: {methods: [wald, bootstrap], level: 0.95, resamples: 199}
replications: 500
seed: 1

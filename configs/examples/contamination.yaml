# Robustness: 5% of each sample comes from a distribution with five times the scale.
distribution: weibull
parameters: {shape: 2, scale: 1}
sample_sizes: [20, 50, 100]
estimators: all
contamination: {share: 0.05, parameters: {shape: 2, scale: 5}}
seed: 1

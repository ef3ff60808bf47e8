# Ranked sets, with perfect and imperfect ranking, beside simple sampling.
distribution: weibull
parameters: {shape: 1.5, scale: 2}
sample_sizes: [15, 30]
estimators: [MLE, MPS, AD, LME]
sampling: [simple, {type: ranked_set, set_size: 5}, {type: ranked_set, set_size: 5, correlation: 0.8}]
replications: 2000
seed: 1

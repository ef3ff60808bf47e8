# Bias and RMSE of the mean, the B10 life, and survival and hazard at a time.
distribution: weibull
parameters: {shape: 1.5, scale: 100}
sample_sizes: [20, 50, 100]
estimators: [MLE, LME, WLS, MPS, AD]
targets: [mean, {quantile: 0.1}, {survival: 50}, {hazard: 50}]
rank_by: [target_bias, target_rmse]
seed: 1

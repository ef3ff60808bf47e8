# Every estimator that needs no option, and one whose criterion is typed.
distribution: weibull
parameters: {shape: 1.5, scale: 2}
sample_sizes: [20, 100]
estimators:
  - every
  - {name: quartic, minimise: "(F - j/(n + 1))^4"}
rank_by: [bias, rmse, asae]
replications: 1000
seed: 1

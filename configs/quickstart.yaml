# A small study to start from: two Weibull shapes, five estimators.

# A name from `simstudy list`, or a formula of your own:
#   distribution:
#     name: power_lindley
#     cdf: 1 - (1 + beta*x^alpha/(beta + 1)) * exp(-beta*x^alpha)
#     parameters: {alpha: positive, beta: positive}
distribution: weibull

# The true values. A list makes a grid of scenarios.
parameters:
  shape: [0.8, 2]
  scale: 1

sample_sizes: [20, 50, 100]

# Any of MLE, MME, LME, LSE, WLS, PCE, MPS, CVM, AD and RAD, or `all` for these ten.
estimators: [MLE, LME, WLS, MPS, AD]

# Standard errors shrink with the square root of this. Raising it later computes only what is new.
replications: 2000

# The same seed gives the same samples, whatever else is listed.
seed: 1

# Some further keys, each optional:
# censoring: {type: II, fraction: 0.8}
# targets: [mean, {quantile: 0.1}]
# intervals: wald
# rank_by: [rmse, dabs]

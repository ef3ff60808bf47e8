# The logistic-exponential distribution of Lan and Leemis (2008), from its cdf alone.
distribution:
  name: logistic_exponential
  cdf: 1 - 1/(1 + (exp(lambda*x) - 1)^kappa)
  parameters: {kappa: positive, lambda: positive}
parameters: {kappa: 1.5, lambda: 0.5}
sample_sizes: [25, 100]
estimators: [MLE, MPS, LSE, AD]
replications: 10000
manuscript: {data: [kevlar], rivals: [weibull, gamma]}

# A typed family of three parameters, from its cdf to a manuscript.
distribution:
  name: exponentiated_power_lindley
  cdf: '\left[1 - \left(1 + \frac{\lambda x^{\beta}}{\lambda + 1}\right) e^{-\lambda x^{\beta}}\right]^{\alpha}'
  parameters: {alpha: positive, beta: positive, lambda: positive}
parameters: {alpha: [0.5, 1.5], beta: [1, 2], lambda: 1}
sample_sizes: [100, 400]
estimators: [MLE, MPS, LSE, AD, CVM]
replications: 500
seed: 1
manuscript:
  data: [kevlar]
  rivals: [power_lindley, weibull, gamma]

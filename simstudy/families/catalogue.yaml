# Every entry is written as a user would write it in a config.
rayleigh: {cdf: 1 - exp(-alpha*x^2), parameters: {alpha: positive}}
rayleigh_sigma: {cdf: 1 - exp(-x^2/(2*theta^2)), parameters: {theta: positive}}
shifted_rayleigh: {generator: shifted, base: rayleigh}
transmuted_rayleigh:
  cdf: (1 - exp(-alpha*x^2)) * (1 + lambda*exp(-alpha*x^2))
  parameters: {alpha: positive, lambda: [-1, 1]}
transmuted_rayleigh_sigma: {generator: transmuted, base: rayleigh_sigma}
shifted_transmuted_rayleigh:
  {generator: transmuted, base: shifted_rayleigh}
weighted_rayleigh:
  sf: exp(-lambda*x^2) * (1 + (1 - exp(-alpha*lambda*x^2))/alpha)
  parameters: {alpha: positive, lambda: positive}
power_weighted_rayleigh:
  cdf: gammainc(beta/2 + 1, x^2/(2*theta^2))
  parameters: {theta: positive, beta: "(-2, inf)"}
exponentiated_rayleigh:
  cdf: (1 - exp(-theta*x^2))^alpha
  parameters: {alpha: positive, theta: positive}
exponentiated_rayleigh_sigma: {generator: exponentiated, base: rayleigh_sigma}
new_transmuted_rayleigh: {generator: new_transmuted, base: rayleigh_sigma}
ratio_rayleigh:
  cdf: (1 - exp(-x^2/(2*theta^2))) / (1 + alpha - alpha^(1 - exp(-x^2/(2*theta^2))))
  parameters: {alpha: positive, theta: positive}
transmuted_modified_inverse_rayleigh: {generator: transmuted, base: modified_inverse_rayleigh}
transmuted_inverse_rayleigh: {generator: transmuted, base: inverse_rayleigh}
transmuted_inverse_exponential: {generator: transmuted, base: inverse_exponential}
modified_inverse_rayleigh:
  cdf: exp(-alpha/x - beta/x^2)
  parameters: {alpha: nonnegative, beta: nonnegative}
inverse_rayleigh: {cdf: exp(-beta/x^2), parameters: {beta: positive}}
inverse_exponential: {cdf: exp(-alpha/x), parameters: {alpha: positive}}
exponential: {cdf: 1 - exp(-x/theta), parameters: {theta: positive}}
weibull: {cdf: 1 - exp(-(x/scale)^shape), parameters: {shape: positive, scale: positive}}
gamma: {cdf: "gammainc(shape, rate*x)", parameters: {shape: positive, rate: positive}}
lognormal: {cdf: Phi((log(x) - mu)/sigma), parameters: {mu: real, sigma: positive}}
log_logistic: {cdf: 1/(1 + (x/scale)^-shape), parameters: {shape: positive, scale: positive}}
lindley: {sf: (1 + theta*x/(1 + theta)) * exp(-theta*x), parameters: {theta: positive}}
lomax: {sf: (1 + x/scale)^-shape, parameters: {shape: positive, scale: positive}}
frechet: {cdf: exp(-(x/scale)^-shape), parameters: {shape: positive, scale: positive}}
gompertz: {sf: exp(-rate/shape * (exp(shape*x) - 1)), parameters: {shape: positive, rate: positive}}
kumaraswamy: {sf: (1 - x^a)^b, parameters: {a: positive, b: positive}, support: [0, 1]}

# A typical life-test paper: three progressive schemes, two priors, survival and hazard, four kinds of interval.
distribution: weibull
parameters: {shape: 1.5, scale: 1}
sample_sizes: [40]
censoring:
  - {type: progressive, fraction: 0.5, scheme: first}
  - {type: progressive, fraction: 0.5, scheme: even}
  - {type: progressive, fraction: 0.5, scheme: last}
estimators:
  - MLE
  - {name: Bayes-vague, method: Bayes, prior: {shape: "gamma(1, 0.1)", scale: "gamma(1, 0.1)"}}
  - {name: Bayes-informed, method: Bayes, prior: {shape: "gamma(4, 2)", scale: "gamma(3, 2)"}}
targets: [{survival: 0.5}, {hazard: 0.5}]
intervals: [log_wald, parametric_bootstrap_t, credible, hpd]
replications: 1000
seed: 1

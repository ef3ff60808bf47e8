# Bayes under three losses beside the MLE, with the coverage of their intervals.
distribution: weibull
parameters: {shape: 1.5, scale: 3}
sample_sizes: [15, 50]
prior: {shape: "gamma(2, 0.5)", scale: "gamma(2, 0.2)"}
estimators:
  - MLE
  - {name: Bayes-SE, method: Bayes}
  - {name: Bayes-LINEX, method: Bayes, loss: {linex: 0.5}}
  - {name: Bayes-GE, method: Bayes, loss: {entropy: 0.5}}
intervals: [profile, credible, hpd]
replications: 500
seed: 1

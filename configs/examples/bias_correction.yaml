# The MLE with two corrections of its bias, and its three kinds of interval.
distribution: weibull
parameters: {shape: 1.5, scale: 2}
sample_sizes: [10, 30]
estimators:
  - MLE
  - {name: BC-MLE, method: MLE, correction: cox_snell}
  - {name: Boot-MLE, method: MLE, correction: bootstrap}
intervals: [wald, log_wald, profile]
replications: 1000
seed: 1

# Eight life tests of 30 units beside the complete sample.
distribution: weibull
parameters: {shape: 1.5, scale: 2}
sample_sizes: [30]
estimators: [MLE, MPS, LSE]
censoring:
  - none
  - {type: hybrid_I, failures: 20, time: 2}
  - {type: hybrid_II, failures: 20, time: 2}
  - {type: progressive, scheme: "(15, 0*14)"}
  - {type: progressive_hybrid, scheme: even, fraction: 0.5, time: 1.5}
  - {type: adaptive, scheme: even, fraction: 0.5, time: 1}
  - {type: first_failure, scheme: even, fraction: 0.5, group_size: 3}
  - {type: interval, inspections: [0.5, 1, 2, 4]}
  - {type: left, quantile: 0.2}
replications: 2000
seed: 1

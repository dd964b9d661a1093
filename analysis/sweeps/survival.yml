# The default estimator and the verdict with censored outcomes.
format: 1
notebook: ../../notebooks/replicates.ipynb
parameters: {n: 2000, burn: 400, draws: 400, estimators: [robust], subgroups: true}
grid:
  scenario: [log_normal_times, weibull_times, tied_times, competing, competing_rmst]
replicates: 200
batch: 10
reuse_kernel: true

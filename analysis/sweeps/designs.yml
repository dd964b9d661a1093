# The default estimator and the verdict under awkward ways of sampling, treating and recording.
format: 1
notebook: ../../notebooks/checked.ipynb
parameters: {burn: 400, draws: 400, estimators: [robust], checks: [cross_check]}
grid:
  - {scenario: [small], n: [400]}
  - {scenario: [missing_curved, missing_curved_binary, missing_interacting], n: [2000]}
  - {scenario: [lognormal, poisson], n: [2000]}
  - {scenario: [case_cohort, clusters_uneven], n: [3000]}
  - {scenario: [days, instrument], n: [5000]}
  - {scenario: [guideline], n: [8000]}
replicates: 200
batch: 10
reuse_kernel: true

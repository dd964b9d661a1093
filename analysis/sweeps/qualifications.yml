# Samples that draw a warning. One may qualify the verdict only if intervals fail where it is given.
format: 1
notebook: ../../notebooks/checked.ipynb
parameters: {n: 1000, burn: 400, draws: 400, estimators: [robust], verdicts: false}
grid:
  - {scenario: [never_treated, extreme, clusters_4]}
  - {scenario: [lost], n: [2000]}
  - {scenario: [balanced], n: [2000], share_treated: [0.02]}
  - {scenario: [missing], missing: [learn]}
  - {scenario: [complex], n: [2000], propensity_covariate: [true]}
  - {scenario: [complex], estimators: [[paper]]}
  - {scenario: [small], draws: [20]}
  - {scenario: [complex], burn: [0], draws: [100], checks: [[convergence]]}
  - {scenario: [costs], checks: [[convergence]]}
replicates: 200
batch: 25
reuse_kernel: true

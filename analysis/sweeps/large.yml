# Can a large cohort confirm a calibrated predictor, and not one whose typical error is too large?
format: 1
notebook: ../../notebooks/checked.ipynb
parameters: {scenario: plain_binary, n: 100000, burn: 100, draws: 200, estimators: [robust], shapes: true}
replicates: 200
batch: 5
reuse_kernel: true

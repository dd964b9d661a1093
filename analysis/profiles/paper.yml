# The paper's sample sizes and chain lengths. Each notebook goes on to longer chains until they converge.
format: 1
runs:
  copd:
    notebook: notebooks/copd.ipynb
    parameters: {patients: 260023, trees: 100, burn: 800, draws: 500, seeds: [11, 22, 33, 44, 55, 66]}
  continuous:
    notebook: notebooks/continuous.ipynb
    parameters: {n: 5000, trees: 200, burn: 1000, draws: 1000, chains: 4}
  studies:
    notebook: notebooks/studies.ipynb
    inputs: [analysis/sweeps, notebooks/replicates.ipynb, notebooks/checked.ipynb, notebooks/power.ipynb]
    parameters: {folder: results/sweeps/paper}
  survival:
    notebook: notebooks/survival.ipynb
    parameters: {n: 3000, trees: 200, burn: 1000, draws: 1000, chains: 2}
    inputs: [data]
  nhefs:
    notebook: notebooks/nhefs.ipynb
    parameters: {trees: 200, burn: 1000, draws: 1000, chains: 4}
    inputs: [data/nhefs.csv]
  binary:
    notebook: notebooks/binary.ipynb
    parameters: {n: 5000, samples: 0, balanced_samples: 0, trees: 200, burn: 1000, draws: 1000, chains: 4}

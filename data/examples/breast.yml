# Run with: tbpreport evaluate --config breast.yml
format: 1
file: breast.csv       # paths start at this file's folder
out: breast-results
outcome: death         # 0 censored, 1 died of any cause
time: years
time_unit: years
horizon: 5
treatment: hormone_therapy
prediction: predicted_benefit
higher_is: worse       # makes "benefit" mean a fall in the risk of death
covariates: [age, postmenopausal, size_mm, grade, nodes, pr_fmol, er_fmol, er_positive]
threshold: 0.03        # three percentage points, as an illustration
subgroup: [postmenopausal]

labels:
  death: Death from any cause
  years: Follow-up
  hormone_therapy: Hormone therapy
  predicted_benefit: Benefit by PREDICT v2.1
  age: Age (years)
  postmenopausal: Menopause
  size_mm: Tumour size (mm)
  grade: Tumour grade (1 to 3)
  nodes: Positive lymph nodes (number)
  pr_fmol: Progesterone receptor (fmol)
  er_fmol: Oestrogen receptor (fmol)
  er_positive: Oestrogen receptor positive
value_labels:
  death: &yes-or-no {0: "No", 1: "Yes"}
  hormone_therapy: *yes-or-no
  er_positive: *yes-or-no
  postmenopausal: {0: Before, 1: After}
study:
  setting: The German Breast Cancer Study Group's study of 1984–89, which was only partly randomized.
  eligibility: Women with node-positive breast cancer.
  time_zero: Diagnosis.
  horizon: Five years.
  predictor: >
    PREDICT breast v2.1 (Candido dos Reis et al., 2017), with several inputs assumed. This is an
    example of the method, and not a fair test of PREDICT.

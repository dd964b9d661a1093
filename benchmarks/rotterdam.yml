# Does PREDICT tell how much hormone therapy helped the women who had it? rotterdam.py makes the file.
file: rotterdam.csv
out: results
imputed: .imp
treatment: hormon
outcome: death
time: years
horizon: 5
time_unit: years
higher_is: worse
covariates: [year, age, meno, size, grade, nodes, er, chemo]
prediction: [predict_5, same_ratio]
population: treated  # no woman without positive nodes was treated
tolerance: 0.03
threshold: 0.05
subgroup: [size]
benchmark: [strongest, age]
further:
  Death by 3 years: {horizon: 3, prediction: predict_3, tolerance: 0.03, threshold: 0.05}
  Recurrence by 5 years:
    {outcome: first_event, time: first_years, competing: 2, higher_is: worse}
  Death without recurrence by 5 years:
    {role: harm, outcome: first_event, time: first_years, event: 2, competing: 1}
  Progesterone receptors at surgery:
    {role: negative_control, outcome: pgr_positive, missing_outcome: weight}
labels:
  hormon: Hormone therapy
  death: Death from any cause
  predict_5: PREDICT
  predict_3: PREDICT at 3 years
  same_ratio: One hazard ratio for all
  year: Year of surgery
  age: Age (years)
  meno: Postmenopausal
  size: Tumour size (mm)
  grade: Grade
  nodes: Positive nodes
  er: Oestrogen receptors (fmol/l)
  chemo: Chemotherapy
  pgr_positive: Progesterone receptor positive
value_labels:
  meno: {0: "No", 1: "Yes"}
  chemo: {0: "No", 1: "Yes"}
categorical: [grade]
study:
  setting: >-
    The Rotterdam tumour bank, 1978 to 1993, as in R's survival package (Royston and Altman, 2013). The
    gaps in grade, size and both receptors were made at random, for this example.
  eligibility: Women who had surgery for primary breast cancer.
  time_zero: Surgery.
  predictor: >-
    PREDICT breast v2.1, which expects no benefit without oestrogen receptors. Its rival applies a hazard
    ratio of 0.7 to every woman's risk by PREDICT.

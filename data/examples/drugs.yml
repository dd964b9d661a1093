# Run with: tbpreport evaluate --config drugs.yml
format: 1
file: drugs.csv
out: drugs-results
outcome: hba1c_12m
higher_is: worse
treatment: drug
arms: [A, B, C, D, E]
covariates: [hba1c, age, female, bmi, egfr]
predicted: {A: predicted_A, B: predicted_B, C: predicted_C, D: predicted_D, E: predicted_E}
ineligible: {B: low_egfr}
subgroup: [female]
synthetic: true

unit: mmol/mol
labels:
  model: Five-drug model
  drug: Drug
  hba1c_12m: HbA1c at 12 months
  hba1c: HbA1c at baseline
  age: Age
  female: Sex
  bmi: BMI
  egfr: eGFR
value_labels:
  female: {0: Male, 1: Female}
study:
  setting: Invented patients with type 2 diabetes, who each start one of five invented drugs.
  predictor: The true mean outcomes, but 3 mmol/mol too low for drug E.

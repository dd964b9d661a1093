# Run with: tbpreport evaluate --config synthetic.yml
format: 1
file: synthetic.csv    # paths start at this file's folder
out: synthetic-results
synthetic: true
outcome: cv_event
treatment: rx_drug
prediction: predicted_benefit
higher_is: worse       # makes "benefit" mean a fall in the risk
covariates: [age_y, is_female, sbp, dm2, smk, site_name]
tolerance: 0.02        # two percentage points
threshold: 0.1         # treat if at most ten patients are predicted to be needed to prevent an event
subgroup: [is_female, site_name]

labels:
  cv_event: Cardiovascular event within five years
  rx_drug: Preventive drug
  predicted_benefit: Predicted fall in risk
  age_y: Age (years)
  is_female: Sex
  sbp: Systolic blood pressure (mmHg)
  dm2: Diabetes
  smk: Current smoker
  site_name: Centre
value_labels:
  cv_event: &yes-or-no {0: "No", 1: "Yes"}
  rx_drug: *yes-or-no
  dm2: *yes-or-no
  smk: *yes-or-no
  is_female: {0: Male, 1: Female}
study:
  setting: Four invented primary care centres. All patients are synthetic.
  eligibility: Adults aged 40 to 95 years.
  time_zero: The visit at which the drug was or was not prescribed.
  horizon: Five years, for which every patient was followed.
  predictor: An invented risk model, with a relative risk of 0.55 for the drug.

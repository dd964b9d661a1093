# Run with: tbpreport evaluate --config deaths.yml
format: 1
file: deaths.csv       # paths start at this file's folder
out: deaths-results
outcome: death         # 0 censored, 1 died of any cause
time: months
time_unit: months
horizon: 120
treatment: qsmk        # quit smoking
prediction: predicted_benefit
higher_is: worse       # makes "benefit" mean a fall in the risk of death
covariates: [sex, race, age, education, smokeintensity, smokeyrs, exercise, active, wt71]
categorical: [education, exercise, active]
subgroup: [sex]

labels:
  death: Death from any cause
  months: Follow-up
  predicted_benefit: Predicted fall in mortality
  qsmk: Quit smoking
  sex: Sex
  race: Ethnicity
  age: Age (years)
  education: Schooling
  smokeintensity: Cigarettes a day
  smokeyrs: Years of smoking
  exercise: Recreational exercise
  active: Daily activity
  wt71: Weight at baseline (kg)
value_labels:
  qsmk: {0: "No", 1: "Yes"}
  death: {0: "No", 1: "Yes"}
  sex: {0: Male, 1: Female}
  race: {0: White, 1: Black or other}
  education: {1: Eighth grade or less, 2: Some high school, 3: High school, 4: Some college, 5: College}
  exercise: {0: Much, 1: Moderate, 2: Little or none}
  active: {0: High, 1: Moderate, 2: Low}
study:
  setting: >
    The NHANES I Epidemiologic Follow-up Study, a cohort of the US population that was examined in
    1971–75 and seen again in 1982.
  eligibility: Cigarette smokers at the first examination who were alive in 1982; a random half of them.
  time_zero: January 1983, by when people had or had not quit.
  horizon: 120 months, to the end of 1992.
  predictor: A logistic model that was fitted on the other half, as an illustration.

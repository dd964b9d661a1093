# Run with: tbpreport evaluate --config nhefs.yml
format: 1
file: nhefs.csv        # paths start at this file's folder
out: results
outcome: wt82_71       # weight gained, kg
treatment: qsmk        # quit smoking
prediction: predicted_gain
higher_is: better      # makes "benefit" mean kg gained; it does not say that gaining is good
covariates: [sex, race, age, education, smokeintensity, smokeyrs, exercise, active, wt71]
categorical: [education, exercise, active]
threshold: 3           # the gain, in kg, at which a person would be singled out
subgroup: [sex, race]

unit: kg
labels:
  wt82_71: Weight gained by 1982
  predicted_gain: Predicted weight gain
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
  sex: {0: Male, 1: Female}
  race: {0: White, 1: Black or other}
  education: {1: Eighth grade or less, 2: Some high school, 3: High school, 4: Some college, 5: College}
  exercise: {0: Much, 1: Moderate, 2: Little or none}
  active: {0: High, 1: Moderate, 2: Low}
study:
  setting: >
    The NHANES I Epidemiologic Follow-up Study, a cohort of the US population that was examined in
    1971–75 and seen again in 1982.
  eligibility: Cigarette smokers who were weighed at both visits; a random half of them.
  time_zero: The first examination. People quit at some time between the two visits.
  horizon: The visit in 1982. “Benefit” here is weight gained, which is not in itself good.
  predictor: A linear model that was fitted on the other half, as an illustration.

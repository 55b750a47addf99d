# notebooks/trial.ipynb reads this file, in JupyterLab, under iteval-lab report and under papermill alike.
# Paths start from this folder. `iteval-lab validate --help` describes each option.
format_version: 1

# The trial. Replace the example with your file, such as data/my_trial.xlsx.
data: thornton
outcome: got                # the outcome's column
outcome_is: good            # bad or good: what the event, or a higher value, is for the patient
treatment: any              # the column of the randomised arm
covariates: [age, distvct]  # measured before randomisation
missing: keep               # fills covariates and weights for missing outcomes; or drop, impute or error
# name: My trial            # the report's title
# description: A few sentences for under the title.
# labels: {distvct: Distance}     # what tables and figures call a column

# Needed only where the file leaves doubt; an error will say so.
# treated: A
# control: placebo
# event: [dead, dependent]
# categorical: [centre]     # numbers that are codes
# missing_codes: {status: [0, 9]}
# subset: {country: UK}
# recode: {diabetes: {"": "no"}}  # what cells as written become
# transform: {crp: log}     # log, log1p, sqrt, or a factor that changes the unit

# For a time to event. The outcome is then the status.
# time: days
# start: randomised_on      # only if time is a date
# horizon: 730              # in the unit of the times
# competing: death          # the status of a competing event
# censoring: covariates     # recommended: allows for frail patients leaving sooner than others

# The design, if it is not a simple trial.
# patient: id               # refuses a patient who has several rows
# strata: period            # where the allocation ratio differed
# cluster: ward             # what was randomised
# site: country             # each is left out in turn

# What the protocol specified, if anything.
# risk_score: grace         # an existing score of baseline risk; it is a covariate too
# cuts: {age: [65, 80]}     # under 65, 65 to under 80, and 80 or over, in place of thirds

# The models, each with a label of your choice. For a time to event there is also cox.
models:
  Risk model: risk
  Shrunk regression: {model: glm, shrink: true}
  Spline model: gam
  Causal forest: forest
engine: compiled
# threshold: 0.02           # treat only where the predicted benefit exceeds this

# External validation, in a second file, in other rows of the first, or both.
# external: data/second_trial.csv
# external_subset: {country: Italy}

# To judge existing predictions instead, remove models and name their columns.
# g0: risk_control
# g1: risk_treated
# Or name a saved model.
# model: reports/trial/models/Spline-model.json

n_boot: auto                # resamples until the Monte Carlo error is small; or a number
cv_repeats: auto            # repeats the cross-validation until the finding is settled; or a number
n_trees: 500                # use 2000 for numbers to publish
seed: 1

# Several analyses, each changing some of the above. The command gives each a report, under one index page.
# analyses:
#   - {name: All patients}
#   - {name: Women, subset: {sex: F}}

format_version: 1
data: ../../reference/metrics/balanced.csv
external: ../../reference/metrics/two_to_one.csv
synthetic: true
outcome: y
outcome_is: bad
treatment: trt
covariates: [x1, x2]
models: [glm]
n_boot: 2
cv_repeats: 0
seed: 1

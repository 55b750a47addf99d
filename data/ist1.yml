# The first International Stroke Trial: does a model of who benefits from aspirin, made in the UK, hold in Italy?
# Put its CSV file here as ist1.csv (see README.md), then:
#   iteval-lab report trial --params data/ist1.yml --out output/ist1
format_version: 1
data: ist1.csv
name: Aspirin in IST-1, from the UK to Italy
description: >-
  RSBP is systolic blood pressure, RDELAY the hours to randomisation, RCONSC the conscious state and RVISINF a visible
  infarct. Data: Sandercock, Niewada and Członkowska (2011), doi 10.7488/ds/104.

outcome: OCCODE                  # at six months: 1 dead, 2 dependent, 3 not recovered, 4 recovered
event: [1, 2]
missing_codes: {OCCODE: [0, 9]}
outcome_is: bad
treatment: RXASP
treated: Y
control: N
covariates: [AGE, RSBP, RDELAY, RCONSC, RVISINF]

subset: {COUNTRY: UK}
external_subset: {COUNTRY: ITAL}
models: [glm]
n_boot: 1000

# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/meuse.csv" was at "/project/data/meuse.csv"
command: crossval
seed: 1
data:
  path: ../../../../data/meuse.csv
  value: [zinc]
  coords: [x, y]
  time: null
  crs: null
  band: null
  clip: []
  where: null
  sample: null
  duplicates: mean
  decluster: false
  support: []
  by: null
  pooled: false
  nodata: []
  below_limit: null
  delimiter: ','
  decimal: .
  thousands: null
  encoding: utf-8
  header_row: 1
  date_format: null
  sheet: null
  layer: null
model: [logs=transform(log) + trend(sqrt(dist)) + nugget() + exponential(), 'logit=transform(logit:0,3000) + nugget() + exponential()']
trend: []
transform: null
mean: null
variogram:
  bins: 15
  max_lag: 1596.606649728462
  edges: []
  estimator: matheron
  directions: []
  tolerance: 22.5
  time_lags: []
fit:
  method: reml
  weights: cressie
  pair_distance: null
  fit_neighbors: 30
  draws: null
  anisotropy: false
predict:
  predictor: [kriging]
  neighbors: null
  min_neighbors: 1
  radius: null
  power: null
  variant: null
  nodes: null
  energy: []
  basis: null
  predict: field
crossval:
  scheme: loo
  folds: null
  leave_out: soil
  test: null
  train_size: []
  repeats: 1
  refit: false
  predictions: false
output:
  figures: false

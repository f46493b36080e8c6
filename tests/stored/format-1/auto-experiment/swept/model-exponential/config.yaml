# Run it again with: bgcli run config.yaml
command: crossval
seed: 2643734916
data:
  path: /project/data/meuse.csv
  value: [zinc]
  coords: [x, y]
  time: null
  crs: null
  band: null
  clip: []
  where: null
  sample: 30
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
model: [exponential]
trend: [constant]
transform: none
mean: null
variogram:
  bins: 15
  max_lag: 1498.337074204472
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
  test: null
  train_size: []
  repeats: 1
  refit: false
  predictions: false
output:
  figures: false

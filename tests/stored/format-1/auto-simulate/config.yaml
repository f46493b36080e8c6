# Run it again with: bgcli run config.yaml
command: simulate
seed: 1
data:
  path: /project/data/coalash.csv
  value: [coalash]
  coords: [x, y]
  time: null
  crs: null
  band: null
  clip: []
  where: null
  sample: 40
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
model: []
trend: [constant]
transform: none
mean: null
variogram:
  bins: 15
  max_lag: 8.062177125721066
  edges: []
  estimator: matheron
  directions: []
  tolerance: 22.5
  time_lags: []
fit:
  method: auto
  weights: cressie
  pair_distance: null
  fit_neighbors: 30
  draws: null
  anisotropy: false
predict:
  predict: field
target:
  at: null
  like: null
  bounds: [2.0, 2.0, 18.0, 26.0]
  res: 4.0
  mask: null
  levels: []
  dates: []
  target_crs: null
  polygons: null
  block: []
  block_points: 4
simulate:
  realizations: 3
  algorithm: auto
output:
  exceed: []
  quantiles: []
  figures: false

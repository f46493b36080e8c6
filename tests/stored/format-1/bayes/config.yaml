# Run it again with: bgcli run config.yaml
command: krige
seed: 1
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
transform: log
mean: null
variogram:
  bins: 15
  max_lag: 1478.3645841479715
  edges: []
  estimator: matheron
  directions: []
  tolerance: 22.5
  time_lags: []
fit:
  method: bayes
  weights: cressie
  pair_distance: null
  fit_neighbors: 30
  draws: 200
  anisotropy: false
predict:
  predictor: [kriging]
  neighbors: all
  min_neighbors: 1
  radius: null
  power: null
  variant: null
  nodes: null
  energy: []
  basis: null
  predict: field
target:
  at: null
  like: null
  bounds: [178000.0, 329200.0, 182000.0, 334000.0]
  res: 800.0
  mask: null
  levels: []
  dates: []
  target_crs: null
  polygons: null
  block: []
  block_points: 4
output:
  exceed: [500.0]
  quantiles: [0.1, 0.9]
  indicator: []
  figures: false

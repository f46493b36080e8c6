# Run it again with: bgcli run config.yaml
command: krige
seed: 3127572129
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
model: [auto]
trend: [constant]
transform: none
mean: null
variogram:
  bins: 15
  max_lag: 1367.2880087231301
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
  bounds: [177750.0, 329850.0, 181350.0, 334350.0]
  res: 900.0
  mask: null
  levels: []
  dates: []
  target_crs: null
  polygons: null
  block: []
  block_points: 4
output:
  exceed: []
  quantiles: []
  indicator: []
  figures: false

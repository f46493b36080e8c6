# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/meuse.csv" was at "/project/data/meuse.csv"
command: krige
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
model: [exponential()]
trend: [constant]
transform: none
mean: null
likelihood: gamma
variogram:
  bins: 15
  max_lag: 1596.606649728462
  edges: []
  estimator: matheron
  directions: []
  tolerance: 22.5
  time_lags: []
fit:
  method: ml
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
  bounds: [179000.0, 330000.0, 180000.0, 331000.0]
  res: 200.0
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

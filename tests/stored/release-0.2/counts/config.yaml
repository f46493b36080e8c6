# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/nc_sids.csv" was at "/project/data/nc_sids.csv"
command: krige
seed: 1
data:
  path: ../../../../data/nc_sids.csv
  value: [sid74]
  coords: [east, north]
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
model: [exponential]
trend: [constant]
transform: none
mean: null
exposure: bir74
variogram:
  bins: 15
  max_lag: 165.10605787544714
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
  bounds: [-50.0, -50.0, 550.0, 250.0]
  res: 100.0
  mask: null
  levels: []
  dates: []
  target_crs: null
  polygons: null
  block: []
  block_points: 4
output:
  exceed: [0.003]
  quantiles: []
  indicator: []
  figures: false

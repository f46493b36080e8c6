# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/walker_subset.csv" was at "/project/data/walker_subset.csv"
command: krige
seed: 1
data:
  path: ../../../../data/walker_subset.csv
  value: [v]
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
model: ['lap2_compact(sill=60000, eta1=2, scale=12, bandwidth=4)']
trend: [constant]
transform: none
mean: null
variogram:
  bins: 15
  max_lag: 70.07861934556074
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
  predictor: [lap2]
  neighbors: null
  min_neighbors: 1
  radius: null
  power: null
  variant: latent
  nodes: null
  energy: []
  basis: null
  predict: field
target:
  at: null
  like: null
  bounds: [-20.0, -20.0, 220.0, 140.0]
  res: 40.0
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

# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/columbus.geojson" was at "/project/data/columbus.geojson"
command: krige
seed: 1
data:
  path: ../../../../data/columbus.geojson
  value: [crime]
  coords: []
  time: null
  crs: none
  band: null
  clip: []
  where: null
  sample: null
  duplicates: mean
  decluster: false
  support: [polygons]
  by: null
  pooled: false
  nodata: []
  below_limit: null
  delimiter: null
  decimal: null
  thousands: null
  encoding: null
  header_row: null
  date_format: null
  sheet: null
  layer: null
model: [exponential]
trend: [constant]
transform: none
mean: null
variogram:
  bins: 15
  max_lag: 1.9337781860081298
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
  bounds: [5.5, 10.5, 11.5, 15.5]
  res: 1.0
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

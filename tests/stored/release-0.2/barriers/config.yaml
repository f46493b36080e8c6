# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/lagoon.csv" was at "/project/data/lagoon.csv"
# "../../../../data/lagoon.geojson" was at "/project/data/lagoon.geojson"
command: krige
seed: 1
data:
  path: ../../../../data/lagoon.csv
  value: [salinity]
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
model: ['nugget() + matern(nu=1, scale=3000)']
trend: [constant]
transform: none
mean: null
within: ../../../../data/lagoon.geojson
barrier_res: 68.7620384569885
variogram:
  bins: 15
  max_lag: 3629.5146409013655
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
  bounds: [250.0, 250.0, 9750.0, 6750.0]
  res: 500.0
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

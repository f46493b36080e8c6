# Run it again with: bgcli run config.yaml
command: fit
seed: 3008615721
data:
  path: /project/data/meuse.csv
  value: [zinc]
  coords: [x, y]
  time: null
  crs: null
  band: null
  clip: []
  where: null
  sample: 20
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
  max_lag: 4022.430732778378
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
output:
  figures: false

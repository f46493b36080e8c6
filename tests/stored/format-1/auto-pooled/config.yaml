# Run it again with: bgcli run config.yaml
command: fit
seed: 1
data:
  path: /project/data/meuse.csv
  value: [zinc]
  coords: [x, y]
  time: null
  crs: null
  band: null
  clip: []
  where: soil < 3
  sample: 70
  duplicates: mean
  decluster: false
  support: []
  by: soil
  pooled: true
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
trend: []
transform: null
mean: null
variogram:
  bins: 15
  max_lag: 1543.5598152655787
  edges: []
  estimator: matheron
  directions: []
  tolerance: 22.5
  time_lags: []
fit:
  method: wls
  weights: cressie
  pair_distance: null
  fit_neighbors: 30
  draws: null
  anisotropy: false
output:
  figures: false

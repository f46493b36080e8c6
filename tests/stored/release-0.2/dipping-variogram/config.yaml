# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/deposit_holes.csv" was at "/project/data/deposit_holes.csv"
command: variogram
seed: 1
data:
  path: ../../../../data/deposit_holes.csv
  value: [au]
  coords: [x, y, z]
  time: null
  crs: null
  band: null
  clip: []
  where: domain == 'HG'
  sample: null
  duplicates: mean
  decluster: false
  by: null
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
trend: [constant]
transform: null
mean: null
variogram:
  bins: 15
  max_lag: 118.26110703674803
  edges: []
  estimator: matheron
  directions: [30/0, 120/-50]
  tolerance: 22.5
  time_lags: []
  map: false
  cloud: false
  envelope: null
output:
  figures: false

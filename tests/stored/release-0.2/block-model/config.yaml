# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/deposit_holes.csv" was at "/project/data/deposit_holes.csv"
command: krige
seed: 1
data:
  path: ../../../../data/deposit_holes.csv
  value: [au]
  coords: [x, y, z]
  time: null
  hole: hole
  crs: null
  band: null
  clip: []
  where: domain == 'HG'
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
model: ['nugget(2) + spherical(sill=6, scale=60, azimuth=30, dip=20, ratio=0.5, ratio_z=0.2)']
trend: [constant]
transform: none
mean: null
variogram:
  bins: 15
  max_lag: 118.26110703674803
  edges: []
  estimator: matheron
  directions: []
  tolerance: 22.5
  time_lags: []
fit:
  method: vecchia
  weights: cressie
  pair_distance: null
  fit_neighbors: 30
  draws: null
  anisotropy: false
predict:
  predictor: [kriging]
  neighbors: 16
  min_neighbors: 1
  radius: null
  search: model
  per_hole: 4
  power: null
  variant: null
  nodes: null
  energy: []
  basis: null
  predict: field
target:
  at: null
  like: null
  bounds: [449950.0, 7199950.0, 450350.0, 7200350.0]
  res: [100.0, 100.0, 50.0]
  mask: null
  levels: [200.0, 250.0, 300.0, 350.0]
  dates: []
  target_crs: null
  polygons: null
  block: [100.0, 100.0, 50.0]
  block_points: 4
output:
  exceed: []
  quantiles: []
  indicator: []
  diagnostics: true
  format: [vtk]
  figures: false

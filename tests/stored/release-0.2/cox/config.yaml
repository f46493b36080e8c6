# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/redwood.csv" was at "/project/data/redwood.csv"
command: points intensity
seed: 1
data:
  path: ../../../../data/redwood.csv
  coords: [x, y]
  crs: null
  clip: []
  where: null
  sample: null
  duplicates: mean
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
model: [lgcp]
target:
  at: null
  like: null
  res: 0.1
points:
  window: 0,-1,1,0
  max_radius: 0.25
  correction: null
  bandwidth: null
  quadrats: [32, 32]
output:
  figures: false

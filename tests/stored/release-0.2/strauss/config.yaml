# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/cells.csv" was at "/project/data/cells.csv"
command: points fit
seed: 1
data:
  path: ../../../../data/cells.csv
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
model: [strauss(radius=0.1)]
trend: []
points:
  window: 0,0,1,1
  max_radius: 0.25
  correction: isotropic
output:
  figures: false

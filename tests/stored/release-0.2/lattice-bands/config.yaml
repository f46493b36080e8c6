# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/meuse.csv" was at "/project/data/meuse.csv"
command: lattice smooth
seed: 1
data:
  path: ../../../../data/meuse.csv
  value: [zinc, copper]
  coords: [x, y]
  crs: null
  band: null
  clip: []
  where: null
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
model: [auto-2]
trend: [constant]
transform: log
mean: null
predict:
  predict: field
target:
  like: null
  bounds: []
  res: null
  mask: null
lattice:
  graph: knn:6
  id: null
  style: null
  boundary: null
  exposure: null
  fit_cells: 60000
  together: true
output:
  exceed: []
  quantiles: []
  figures: false

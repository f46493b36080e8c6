# Run it again with: bgcli run config.yaml
command: lattice smooth
seed: 1
data:
  path: /project/data/coalash.csv
  value: [coalash]
  coords: [x, y]
  crs: null
  band: null
  clip: [4.0, 6.0, 12.0, 16.0]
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
model: []
trend: [constant]
transform: none
mean: null
predict:
  predict: field
target:
  like: null
  bounds: []
  res: null
  mask: null
lattice:
  graph: rook
  id: null
  style: null
  boundary: neumann
  exposure: null
  fit_cells: 60000
output:
  exceed: []
  quantiles: []
  figures: false

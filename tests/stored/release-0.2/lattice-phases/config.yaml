# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/grains.tif" was at "/project/data/grains.tif"
command: lattice smooth
seed: 1
data:
  path: ../../../../data/grains.tif
  value: [grey]
  coords: []
  crs: null
  band: 1
  clip: [0.0, 0.0, 24.0, 24.0]
  where: null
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
model: [auto-2]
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
  phases: 2
output:
  exceed: []
  quantiles: []
  figures: false

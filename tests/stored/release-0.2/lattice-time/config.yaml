# Run it again with: bgcli run config.yaml
# Written by bgcli 0.2.0
# "../../../../data/nc_rates.csv" was at "/project/data/nc_rates.csv"
# "../../../../data/nc_sids_queen.gal" was at "/project/data/nc_sids_queen.gal"
command: lattice smooth
seed: 1
data:
  path: ../../../../data/nc_rates.csv
  value: [cases]
  coords: [lon, lat]
  time: year
  crs: EPSG:4326
  band: null
  clip: []
  where: year > 2009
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
  graph: ../../../../data/nc_sids_queen.gal
  id: fips
  style: null
  boundary: null
  exposure: births
  fit_cells: 60000
output:
  exceed: []
  quantiles: []
  figures: false

# yaml-language-server: $schema=schema.json
# A synthetic gold deposit, from drill holes to a block model by domain. docs/deposit.md walks through it.
seed: 1
data:
  path: ../data/deposit_holes.csv
  value: au
  coords: [x, y, z]
  hole: hole
  by: domain
transform: log
predict: {search: model, neighbors: 24, per_hole: 6}
# Each block's centre and domain. The file's column au is the truth, which no step uses.
target: {at: ../data/deposit_blocks.csv.gz, block: [10, 10, 10], block_points: 2}
steps:
  - name: fit
    command: fit
    model: nugget() + spherical() + spherical()
    fit: {anisotropy: true}
  - name: validate
    command: crossval
    model: {step: fit}
    crossval: {leave_out: hole}
  - name: blocks
    command: krige
    data: {decluster_cell: [40, 40, 10]}
    model: {step: fit}
    output: {exceed: 1, format: [vtk, nc]}
  - name: draws
    command: simulate
    model: {step: fit}
    simulate: {realizations: 5, density: 2.7}
    output: {exceed: 1, format: vtk}

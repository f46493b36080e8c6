# yaml-language-server: $schema=schema.json
# A contaminated-land survey: where any of three metals is over its limit, how many tonnes of soil that is, and where to
# take the next fifteen samples. The limits, the depth and the density are illustrative, not legal or measured values.
seed: 1
data: {path: ../data/meuse.csv, value: [zinc, lead, copper], crs: "EPSG:28992"}
transform: log
# The metals fall off with distance to the river. The samples have that column; the raster gives it everywhere else.
trend: sqrt(dist)=../data/meuse_dist.tif
model: {step: model}
target: {like: ../data/meuse_dist.tif}
output:
  title: Zinc, lead and copper in the Meuse flood plain
  description: |
    The river Meuse leaves metals in the topsoil when it floods. This report says how much of the flood plain has too
    much of any of three metals, what that soil weighs, and where more samples would help most.

    The limits, the depth of 0.2 m and the density of 1.5 t/m³ are illustrative. They are not legal or measured values.
  units: mg/kg
  exceed: {zinc: 500, lead: 200, copper: 60}

steps:
  - name: map
    command: krige
    output: {title: Where the metals are over their limits}

  - name: tonnage
    command: simulate
    simulate: {realizations: 200, thickness: 0.2, density: 1.5}
    output:
      title: How much soil is affected
      description: The amounts come from 200 simulated maps, each of which agrees with all the samples.

  - name: next
    command: design
    design: {add: 15, criterion: limit}
    output:
      title: Where to take the next fifteen samples
      description: The sites are those that do most to settle which ground is over a limit. Access was not considered.

  - name: validation
    command: crossval
    crossval: {leave_out: site}  # all three metals of a sample are hidden together
    output: {title: How well the maps predict}

  # The other steps take this one's model. The report puts it under Method.
  - name: model
    command: fit
    model: nugget() + exponential()
    output: {title: The model of the three metals}

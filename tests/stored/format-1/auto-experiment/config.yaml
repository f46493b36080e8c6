# Run it again with: bgcli run config.yaml
seed: 1
output:
  figures: false
steps:
- name: unnamed
  command: fit
  data:
    path: /project/data/meuse.csv
    value: [zinc]
    sample: 30
  output:
    figures: false
- name: map
  command: krige
  data:
    path: /project/data/meuse.csv
    value: [zinc]
    sample: 30
  model: [auto]
  target:
    res: 900
  output:
    figures: false
- name: swept
  command: crossval
  data:
    path: /project/data/meuse.csv
    value: [zinc]
    sample: 30
  output:
    figures: false
  sweep:
    model:
    - [auto]
    - null
    - [exponential]
- name: sampled
  command: fit
  data:
    path: /project/data/meuse.csv
    value: [zinc]
    sample: 30
  output:
    figures: false
  sweep:
    data.sample: [20, 25]

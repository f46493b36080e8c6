# yaml-language-server: $schema=schema.json
# How many sites does it take to estimate a field's smoothness? docs/guides/research.md walks through it.
seed: 1
steps:
  - name: field
    command: simulate
    model: nugget(0.1) + matern(sill=1, scale=10, nu=1.5)
    target: {bounds: [0, 0, 100, 100], res: 1}
    repeats: 20
  - name: fit
    command: fit
    data: {step: field}
    model: matern
    fit: {method: reml}
    sweep: {data.sample: [100, 400]}
    figure: {y: [nugget, sill, nu]}

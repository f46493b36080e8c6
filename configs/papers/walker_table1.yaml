# yaml-language-server: $schema=../schema.json
# Table 1 and Figures 3 and 4 of Allard, Hristopulos and Opitz (2021): both models fitted to all of the Walker Lake
# subset, by weighted least squares and by composite likelihood.
seed: 1
command: fit
data: {path: ../../data/walker_subset.csv, value: v}
model: ["BG=boltzmann_gibbs()", "Exp=exponential()"]
variogram: {bins: 80, max_lag: 70}
fit: {method: cl}
steps:
  - {name: wls, fit: {method: wls}}
  - {name: cl, sweep: {fit.pair_distance: [5, 10, 20, 30, 40, 50]}}
  - name: cl_curves
    command: models
    model: [{step: cl, file: models/BG.json, name: BG}, {step: cl, file: models/Exp.json, name: Exp}]
    models: {lags: [0, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 70]}
  - name: cl_and_wls # for each distance, both fits of both models over the sample variogram
    fit: {method: wls}
    model:
      - {step: wls, file: models/BG.json, name: BG by WLS}
      - {step: cl, file: models/BG.json, name: BG by CL}
      - {step: wls, file: models/Exp.json, name: Exp by WLS}
      - {step: cl, file: models/Exp.json, name: Exp by CL}

  # The objectives at the printed parameters: a model with nothing free is scored.
  - name: printed_wls
    fit: {method: wls}
    model: ["BG=boltzmann_gibbs(sill=67450, scale=40.7, epsilon=0.075)", "Exp=exponential(sill=61257, scale=12.2)"]
  - name: printed_cl_5
    fit: {pair_distance: 5}
    model: ["BG=boltzmann_gibbs(sill=67450, scale=107.5, epsilon=0.001)", "Exp=exponential(sill=25875, scale=2.3)"]
  - name: printed_cl_10
    fit: {pair_distance: 10}
    model: ["BG=boltzmann_gibbs(sill=67440, scale=133.3, epsilon=0.007)", "Exp=exponential(sill=29560, scale=2.9)"]
  - name: printed_cl_20
    fit: {pair_distance: 20}
    model: ["BG=boltzmann_gibbs(sill=67450, scale=40.7, epsilon=0.067)", "Exp=exponential(sill=41620, scale=5.6)"]
  - name: printed_cl_30
    fit: {pair_distance: 30}
    model: ["BG=boltzmann_gibbs(sill=67450, scale=40.7, epsilon=0.067)", "Exp=exponential(sill=52780, scale=8.7)"]
  - name: printed_cl_40
    fit: {pair_distance: 40}
    model: ["BG=boltzmann_gibbs(sill=67450, scale=40.7, epsilon=0.067)", "Exp=exponential(sill=59955, scale=11.2)"]
  - name: printed_cl_50
    fit: {pair_distance: 50}
    model: ["BG=boltzmann_gibbs(sill=67450, scale=40.7, epsilon=0.067)", "Exp=exponential(sill=62503, scale=12.5)"]

# yaml-language-server: $schema=../schema.json
# Figures 1 to 4 of Hristopulos (2022): precision functions, fields drawn by the paper's filter, and their variograms.
# With eta1 = 2 and a sill of 1, theta = (1, 2 scale², scale⁴) / (4π scale²): the paper's Matérn model.
seed: 1
steps:
  - name: precision
    command: models
    models: {lags: [0, 0.5, 1, 1.5, 2, 2.37, 2.41, 2.77, 3, 3.5, 4, 5, 6, 8, 10]}
    model:
      - θ1 5=lap2(theta0=0.002, theta1=5, theta2=1.25, bandwidth=1.5)
      - θ1 0.1=lap2(theta0=0.002, theta1=0.1, theta2=1.25, bandwidth=1.5)
      - θ1 -0.095=lap2(theta0=0.002, theta1=-0.095, theta2=1.25, bandwidth=1.5)

  - name: narrow
    command: simulate
    simulate: &filter {algorithm: lap2}
    target: &square {bounds: [0, 0, 256, 256], res: 1}
    sweep:
      model:
        - xi20=lap2(sill=1, eta1=2, scale=20, bandwidth=0.05)
        - xi10=lap2(sill=1, eta1=2, scale=10, bandwidth=0.05)
        - xi5=lap2(sill=1, eta1=2, scale=5, bandwidth=0.05)

  - name: wide # from the same noise
    command: simulate
    seed: {step: narrow}
    simulate: *filter
    target: *square
    sweep:
      model:
        - xi20_h0.8=lap2(sill=1, eta1=2, scale=20, bandwidth=0.8)
        - xi10_h0.8=lap2(sill=1, eta1=2, scale=10, bandwidth=0.8)
        - xi5_h0.8=lap2(sill=1, eta1=2, scale=5, bandwidth=0.8)
        - xi20_h1.5=lap2(sill=1, eta1=2, scale=20, bandwidth=1.5)
        - xi10_h1.5=lap2(sill=1, eta1=2, scale=10, bandwidth=1.5)
        - xi5_h1.5=lap2(sill=1, eta1=2, scale=5, bandwidth=1.5)

  - name: variograms
    command: variogram
    data: {step: narrow}
    variogram: &axes {directions: [0, 90], tolerance: 0.5, bins: 60, max_lag: 60}

  - name: matern # the same dots, each under the curve of its field's model, of which nothing is free
    command: fit
    data: {step: narrow}
    model: {step: narrow}
    fit: {method: wls}
    variogram: *axes

  - name: checkerboard
    command: simulate
    model: lap2(sill=1, eta1=2, scale=20, bandwidth=1.5)
    simulate: *filter
    target: {bounds: [0, 0, 64, 64], res: 1}

  - name: sawtooth
    command: variogram
    data: {step: checkerboard}
    variogram: {directions: [0, 90], tolerance: 0.5, bins: 20, max_lag: 20}

# DVC does not compose Hydra configs, so each command spells out the choices that its stage needs.
# An empty override leaves two spaces, which dvc.lock loses where it folds a line, so the stage would
# always look changed. A space at the command's end makes DVC quote it, which keeps them.
stages:
  ingest:
    cmd: >-
      python train.py stage=ingest data=${data} "data.path='${data_path}'"
      weather=${weather} propagator=${propagator} ${overrides.ingest}
    deps:
      - ${data_path}
      - ${watched.catalogue}
      - ${watched.weather}
      - conf/data
      - conf/weather
      - conf/propagator
      - src/intrack/caching.py
      - src/intrack/compiling
      - src/intrack/compute.py
      - src/intrack/dataset
      - src/intrack/environment
      - src/intrack/exceptions.py
      - src/intrack/files
      - src/intrack/formats
      - src/intrack/history
      - src/intrack/orbits
      - src/intrack/perturbations
      - src/intrack/pipeline
      - src/intrack/propagation
      - src/intrack/records.py
      - src/intrack/simulation
    outs:
      # A stage checks what it finds in its folder, so keeping it lets an interrupted run resume.
      - data/records:
          persist: true
  propagate:
    cmd:
      "python train.py stage=propagate data=${data} weather=${weather} propagator=${propagator}
      ${overrides.ingest} ${overrides.propagate} "
    deps:
      - data/records
      - ${watched.weather}
      - conf/data
      - conf/weather
      - conf/propagator
      - src/intrack/caching.py
      - src/intrack/compiling
      - src/intrack/dataset
      - src/intrack/environment
      - src/intrack/exceptions.py
      - src/intrack/files
      - src/intrack/history
      - src/intrack/orbits
      - src/intrack/perturbations
      - src/intrack/pipeline
      - src/intrack/propagation
      - src/intrack/records.py
    outs:
      - data/errors:
          persist: true
  featurize:
    cmd:
      "python train.py stage=featurize data=${data} weather=${weather} propagator=${propagator}
      ${overrides.ingest} ${overrides.propagate} ${overrides.featurize} "
    deps:
      - data/records
      - data/errors
      - ${watched.weather}
      - conf/config.yaml
      - conf/weather
      - conf/features/group
      - conf/views
      - src/intrack/caching.py
      - src/intrack/compiling
      - src/intrack/dataset
      - src/intrack/environment
      - src/intrack/exceptions.py
      - src/intrack/features
      - src/intrack/files
      - src/intrack/history
      - src/intrack/orbits
      - src/intrack/perturbations
      - src/intrack/pipeline
      - src/intrack/propagation
      - src/intrack/records.py
    outs:
      - data/features:
          persist: true
  train:
    cmd:
      "python train.py stage=train data=${data} weather=${weather} propagator=${propagator}
      features=${features} model=${model} split=${split} correction=${correction} truth=${truth}
      ${overrides.ingest} ${overrides.propagate} ${overrides.featurize} ${overrides.train} "
    deps:
      - data/errors
      - data/features
      - conf/config.yaml
      - conf/features
      - conf/model
      - conf/split
      - conf/correction
      - conf/calibration
      - conf/truth
      - src/intrack/caching.py
      - src/intrack/compiling
      - src/intrack/compute.py
      - src/intrack/correction
      - src/intrack/dataset
      - src/intrack/environment
      - src/intrack/evaluation
      - src/intrack/exceptions.py
      - src/intrack/features
      - src/intrack/files
      - src/intrack/forecasting
      - src/intrack/formats
      - src/intrack/models
      - src/intrack/history
      - src/intrack/legacy/names.py
      - src/intrack/orbits
      - src/intrack/perturbations
      - src/intrack/pipeline
      - src/intrack/probability.py
      - src/intrack/propagation
      - src/intrack/records.py
    outs:
      - data/trained
  evaluate:
    cmd:
      "python train.py stage=evaluate data=${data} weather=${weather} propagator=${propagator}
      features=${features} model=${model} split=${split} correction=${correction} truth=${truth}
      ${overrides.ingest} ${overrides.propagate} ${overrides.featurize} ${overrides.train} "
    deps:
      - data/records
      - data/errors
      - data/features
      - data/trained
      - ${watched.weather}
      - conf/config.yaml
      - conf/truth
      - src/intrack/caching.py
      - src/intrack/compiling
      - src/intrack/compute.py
      - src/intrack/correction
      - src/intrack/dataset
      - src/intrack/environment
      - src/intrack/evaluation
      - src/intrack/exceptions.py
      - src/intrack/features
      - src/intrack/files
      - src/intrack/forecasting
      - src/intrack/formats
      - src/intrack/lifetime
      - src/intrack/models
      - src/intrack/history
      - src/intrack/legacy/names.py
      - src/intrack/orbits
      - src/intrack/perturbations
      - src/intrack/pipeline
      - src/intrack/probability.py
      - src/intrack/propagation
      - src/intrack/records.py
      - src/intrack/reports
      - src/intrack/runs
      - src/intrack/shipped/__init__.py
    outs:
      - results/figures
      - results/report.html
      - results/tables.md
      - results/breakdowns.csv
      - results/by_lead_day.csv:
          cache: false
    metrics:
      - results/metrics.json:
          cache: false

plots:
  - Along-track error by lead day:
      x: day
      y:
        results/by_lead_day.csv: [mean_along_km, uncorrected_mean_along_km]
      y_label: mean along-track error (km)
  - Coverage by lead day:
      x: day
      y:
        results/by_lead_day.csv: [coverage_50, coverage_90, coverage_99]
      y_label: share inside the interval
  - data/trained/training_curve.csv:
      x: step
      y: training_loss
  - results/figures

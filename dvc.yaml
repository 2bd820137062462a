# DVC does not compose Hydra configs, so each command spells out the choices that its stage needs.
stages:
  ingest:
    cmd: >-
      python train.py stage=ingest data=${data} "data.path='${data_path}'"
      weather=${weather} propagator=${propagator} ${overrides.ingest}
    deps:
      - ${data_path}
      - conf/data
      - conf/weather
      - conf/propagator
      - src/intrack/propagation
      - src/intrack/formats
      - src/intrack/dataset/selection.py
      - src/intrack/dataset/simulation
      - src/intrack/pipeline/ingest.py
      - src/intrack/pipeline/unsorted.py
    outs:
      # A stage checks what it finds in its folder, so keeping it lets an interrupted run resume.
      - data/records:
          persist: true
  propagate:
    cmd: >-
      python train.py stage=propagate data=${data} weather=${weather} propagator=${propagator}
      ${overrides.ingest} ${overrides.propagate}
    deps:
      - data/records
      - conf/data
      - conf/weather
      - conf/propagator
      - src/intrack/orbits
      - src/intrack/environment
      - src/intrack/propagation
      - src/intrack/dataset/errors.py
      - src/intrack/dataset/manoeuvres.py
      - src/intrack/pipeline/propagate.py
    outs:
      - data/errors:
          persist: true
  featurize:
    cmd: >-
      python train.py stage=featurize data=${data} weather=${weather} propagator=${propagator}
      ${overrides.ingest} ${overrides.propagate} ${overrides.featurize}
    deps:
      - data/records
      - data/errors
      - conf/config.yaml
      - conf/weather
      - conf/features/group
      - src/intrack/dataset/features
      - src/intrack/pipeline/featurize.py
    outs:
      - data/features:
          persist: true
  train:
    cmd: >-
      python train.py stage=train data=${data} weather=${weather} propagator=${propagator}
      features=${features} model=${model} split=${split} correction=${correction}
      ${overrides.ingest} ${overrides.propagate} ${overrides.featurize} ${overrides.train}
    deps:
      - data/errors
      - data/features
      - conf/config.yaml
      - conf/features
      - conf/model
      - conf/split
      - conf/correction
      - src/intrack/models
      - src/intrack/correction
      - src/intrack/dataset/splits.py
      - src/intrack/pipeline/train.py
    outs:
      - data/trained
  evaluate:
    cmd: >-
      python train.py stage=evaluate data=${data} weather=${weather} propagator=${propagator}
      features=${features} model=${model} split=${split} correction=${correction}
      ${overrides.ingest} ${overrides.propagate} ${overrides.featurize} ${overrides.train}
    deps:
      - data/errors
      - data/features
      - data/trained
      - src/intrack/evaluation
      - src/intrack/pipeline/evaluate.py
    outs:
      - results/figures
      - results/report.html
      - results/tables.md
      - results/by_lead_day.csv
    metrics:
      - results/metrics.json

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

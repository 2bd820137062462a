# From the real data to the shipped models and every figure of accuracy: dvc repro release/dvc.yaml
# Metrics, small plots and the shipped models are in git. All else is in release/work, and in DVC.
stages:
  code: # A hash for each stage, of just the code and config that it uses.
    wdir: ..
    cmd: python -m release.dependencies --hash
    deps:
      - release/params.yaml
      # From here on, `python -m release.dependencies` writes the list.
      - conf
      - src/intrack/__init__.py
      - src/intrack/api
      - src/intrack/caching.py
      - src/intrack/cli
      - src/intrack/close_approaches
      - src/intrack/compiling
      - src/intrack/compute.py
      - src/intrack/correction
      - src/intrack/dataset
      - src/intrack/environment
      - src/intrack/evaluation
      - src/intrack/exceptions.py
      - src/intrack/extend.py
      - src/intrack/features
      - src/intrack/fetching
      - src/intrack/files
      - src/intrack/fitted_sets.py
      - src/intrack/forecasting
      - src/intrack/formats
      - src/intrack/history
      - src/intrack/inputs
      - src/intrack/legacy
      - src/intrack/lifetime
      - src/intrack/models
      - src/intrack/navigation
      - src/intrack/orbits
      - src/intrack/perturbations
      - src/intrack/pipeline
      - src/intrack/probability.py
      - src/intrack/propagation
      - src/intrack/ranking.py
      - src/intrack/records.py
      - src/intrack/remarks
      - src/intrack/reports
      - src/intrack/runs
      - src/intrack/scheduling
      - src/intrack/shipped/__init__.py
      - src/intrack/simulation
      - release/__init__.py
      - release/ablation.py
      - release/benchmark.py
      - release/check.py
      - release/choose_benchmark.py
      - release/dependencies.py
      - release/example.py
      - release/forecast_tables.py
      - release/headline.py
      - release/history_picture.py
      - release/manual.py
      - release/markdown.py
      - release/metrics.py
      - release/reference.py
      - release/study_tables.py
      - release/studies
    outs:
      - release/code: &in_git { cache: false }

  ingest:
    wdir: ..
    cmd: python train.py experiment=release root=${release.data} workspace=release/work stage=ingest
    deps:
      - release/code/ingest.txt
      - ${release.data}/constellations
      - ${release.data}/operators
      - ${release.data}/tle-2024
      - ${release.data}/tle-2025
      - ${release.data}/tle-2026
      - ${release.data}/tle-debris
      - ${release.data}/tle-long
      - ${release.data}/tle-manoeuvres
      - ${release.data}/tle-spreadsheet
    outs:
      # A stage checks what it finds in its folder, so keeping it lets an interrupted run resume.
      - release/work/records: &kept { persist: true }
  propagate:
    wdir: ..
    cmd: python train.py experiment=release root=${release.data} workspace=release/work stage=propagate
    deps: [release/code/propagate.txt, release/work/records]
    outs:
      - release/work/errors: *kept
  featurize:
    wdir: ..
    cmd: python train.py experiment=release root=${release.data} workspace=release/work stage=featurize
    deps: [release/code/featurize.txt, release/work/records, release/work/errors, "${release.data}/space-weather"]
    outs:
      - release/work/features: *kept
  train:
    wdir: ..
    cmd: >-
      python train.py experiment=release root=${release.data} workspace=release/work stage=train
      trained=release/work/models
    deps:
      - release/code/train.txt
      - release/work/errors
      - release/work/features
      - ${release.data}/space-weather
      - ${release.data}/tle-and-truth
    outs: [release/work/models]
  ship:
    wdir: ..
    cmd:
      - >-
        python train.py experiment=release root=${release.data} workspace=release/work stage=evaluate
        trained=release/work/models results=release/results/sets-history
        ${release.months} truth.history_days=60 register=intrack-history
      - intrack promote intrack-history latest --export src/intrack/shipped/history
    deps:
      - release/code/ship.txt
      - release/work/records
      - release/work/models
      - src/intrack/shipped/reentry # for the remarks on decay
    outs:
      # The package needs its models while the new ones are made.
      - src/intrack/shipped/history: &shipped { cache: false, persist: true }
      - release/results/sets-history: *in_git
  against_sets:
    foreach: ${release.shorter_histories}
    do:
      wdir: ..
      cmd: >-
        python train.py experiment=release root=${release.data} workspace=release/work stage=evaluate
        trained=release/work/models results=release/results/sets-${key}
        ${release.months} truth.history_days=${item} register=false report=false
      deps: ["release/code/against_sets@${key}.txt", release/work/records, release/work/models]
      outs:
        - release/results/sets-${key}: *in_git
  beyond_a_week:
    wdir: ..
    cmd: >-
      python train.py experiment=release root=${release.data} workspace=release/work stage=evaluate
      trained=release/work/models results=release/results/sets-nine-days
      ${release.months} truth.horizon_days=9 register=false report=false
    deps: [release/code/beyond_a_week.txt, release/work/records, release/work/models]
    outs:
      - release/results/sets-nine-days: *in_git
  locked_month:
    foreach: ${release.given}
    do:
      wdir: ..
      cmd: >-
        python train.py experiment=release root=${release.data} workspace=release/work stage=evaluate
        trained=release/work/models results=release/results/locked-${key}
        ${release.locked_month} truth.history_days=${item.sets_days} register=false report=false
      deps: ["release/code/locked_month@${key}.txt", release/work/records, release/work/models]
      outs:
        - release/results/locked-${key}: *in_git
  ablate:
    foreach: ${release.ablation}
    do:
      wdir: ..
      cmd:
        - >-
          python train.py experiment=release_ablation root=${release.data} workspace=release/work ${item}
          stage=train trained=release/work/ablation/${key}/models
        - >-
          python train.py -m experiment=release_ablation root=${release.data} workspace=release/work ${item}
          stage=evaluate trained=release/work/ablation/${key}/models truth.history_days=60,0
          'results=release/work/ablation/${key}/\${truth.history_days}'
          'cases=release/work/ablation/${key}/\${truth.history_days}.parquet'
      deps: ["release/code/ablate@${key}.txt", release/work/errors, release/work/features]
      outs: ["release/work/ablation/${key}"]
  ablation_table:
    wdir: ..
    cmd: python -m release.ablation
    deps: [release/code/ablation_table.txt, release/work/ablation]
    outs:
      - release/results/ablation: *in_git
  against_precise:
    foreach: ${release.given}
    do:
      wdir: ..
      cmd: >-
        python train.py experiment=release root=${release.data} workspace=release/work stage=evaluate
        trained=release/work/models results=release/results/precise-${key}
        truth=precise truth.path=${release.data}/tle-and-truth truth.history_days=${item.precise_days}
        'weather.path=${release.data}/space-weather/SW-All.*' register=false
      deps: ["release/code/against_precise@${key}.txt", release/work/models, "${release.data}/tle-and-truth"]
      outs:
        - release/results/precise-${key}: *in_git
  with_a_catalogue:
    wdir: ..
    cmd: >-
      python train.py experiment=release root=${release.data} workspace=release/work stage=evaluate
      trained=release/work/models results=release/results/precise-catalogued
      truth=precise truth.path=${release.data}/tle-and-truth truth.history_days=0
      'truth.catalogue=${release.data}/satcat/spacetrack-*'
      'weather.path=${release.data}/space-weather/SW-All.*' register=false report=false
    deps: [release/code/with_a_catalogue.txt, release/work/models, "${release.data}/tle-and-truth"]
    outs:
      - release/results/precise-catalogued: *in_git
  against_operator:
    foreach: ${release.given}
    do:
      wdir: ..
      cmd: >-
        python train.py experiment=release root=${release.data} workspace=release/work stage=evaluate
        trained=release/work/models results=release/results/operator-${key}
        truth=operator 'truth.path=${release.data}/operators/starlink-*'
        'truth.history=${release.data}/constellations/starlink.*' ${release.operator}
        truth.history_days=${item.sets_days} register=false
      deps: ["release/code/against_operator@${key}.txt", release/work/models, "${release.data}/operators"]
      outs:
        - release/results/operator-${key}: *in_git

  fly: # One simulated satellite in Swarm A's orbit, through the air that Swarm A measured.
    wdir: ..
    cmd: >-
      intrack simulate --out release/work/flights/swarm-a.parquet --air
      ${release.data}/thermosphere/swarm-a-density.csv.xz
      ${release.data}/thermosphere/swarm-a-positions.csv.xz
    deps: [release/code/fly.txt, "${release.data}/thermosphere"]
    outs: [release/work/flights]
  # With workspace=null, a stage finds its records, errors and features in the cache, or makes them.
  train_precise:
    wdir: ..
    cmd: >-
      python train.py experiment=release_precise root=${release.data}
      stage=train workspace=null trained=release/work/precise-models
    deps: [release/code/train_precise.txt, release/work/flights, "${release.data}/space-weather"]
    outs: [release/work/precise-models]
  in_measured_air:
    wdir: ..
    cmd: >-
      python train.py experiment=release_precise root=${release.data}
      stage=evaluate workspace=null trained=release/work/precise-models
      results=release/results/positions-in-measured-air register=false
    deps: [release/code/in_measured_air.txt, release/work/flights, release/work/precise-models]
    outs:
      - release/results/positions-in-measured-air: *in_git
  ship_precise:
    wdir: ..
    cmd:
      - >-
        python train.py experiment=release_precise root=${release.data}
        stage=evaluate workspace=null trained=release/work/precise-models
        truth=precise truth.path=${release.data}/precise ${release.ephemerides} truth.history_days=2
        results=release/results/ephemerides-two-days register=false
      - >-
        python train.py experiment=release_precise root=${release.data}
        stage=evaluate workspace=null trained=release/work/precise-models
        truth=precise truth.path=${release.data}/precise ${release.ephemerides}
        results=release/results/ephemerides-history register=intrack-precise
      - intrack promote intrack-precise latest --export src/intrack/shipped/precise
    deps:
      - release/code/ship_precise.txt
      - release/work/precise-models
      - ${release.data}/precise
      - ${release.data}/space-weather
    outs:
      - src/intrack/shipped/precise: *shipped
      - release/results/ephemerides-two-days: *in_git
      - release/results/ephemerides-history: *in_git

  train_vcm:
    wdir: ..
    cmd: >-
      python train.py experiment=release_state_vectors root=${release.data} replay=vcm
      stage=train workspace=null trained=release/work/vcm-models
    deps:
      - release/code/train_vcm.txt
      - ${release.data}/space-weather
      - ${release.data}/tle-2024
      - ${release.data}/tle-2026
      - ${release.data}/tle-long
    outs: [release/work/vcm-models]
  simulate: # No real VCM has a later truth, so only simulated ones can judge that model.
    wdir: ..
    cmd: intrack simulate --objects 32 --days 30 --seed 1 --out release/work/simulated-vcms
    deps: [release/code/simulate.txt]
    outs: [release/work/simulated-vcms]
  ship_vcm:
    wdir: ..
    cmd:
      - >-
        python train.py experiment=release_state_vectors root=${release.data} replay=vcm
        stage=evaluate workspace=null trained=release/work/vcm-models
        truth.path=release/work/simulated-vcms truth.every_days=4
        results=release/results/simulated-vcms register=intrack-vcm
      - intrack promote intrack-vcm latest --export src/intrack/shipped/vcm
    deps:
      - release/code/ship_vcm.txt
      - release/work/vcm-models
      - release/work/simulated-vcms
      - ${release.data}/space-weather
    outs:
      - src/intrack/shipped/vcm: *shipped
      - release/results/simulated-vcms: *in_git

  ingest_reentry:
    wdir: ..
    cmd: python train.py experiment=release_reentry root=${release.data} workspace=release/work/reentry stage=ingest
    deps:
      - release/code/ingest_reentry.txt
      - ${release.data}/constellations
      - ${release.data}/reentry
      - ${release.data}/space-weather
      - ${release.data}/tle-2024
      - ${release.data}/tle-2025
      - ${release.data}/tle-2026
      - ${release.data}/tle-debris
      - ${release.data}/tle-long
    outs:
      - release/work/reentry/records: *kept
  train_reentry:
    wdir: ..
    cmd: python train.py experiment=release_reentry root=${release.data} workspace=release/work/reentry stage=train
    deps: [release/code/train_reentry.txt, release/work/reentry/records, "${release.data}/reentry"]
    outs: [release/work/reentry/trained]
  ship_reentry:
    wdir: ..
    cmd:
      - >-
        python train.py experiment=release_reentry root=${release.data} workspace=release/work/reentry
        stage=evaluate results=release/results/reentry register=intrack-reentry
      - intrack promote intrack-reentry latest --export src/intrack/shipped/reentry
    deps:
      - release/code/ship_reentry.txt
      - release/work/reentry/records
      - release/work/reentry/trained
      - ${release.data}/reentry
      - ${release.data}/satcat
      - ${release.data}/space-weather
    outs:
      - src/intrack/shipped/reentry: *shipped
      - release/results/reentry: *in_git

  train_compared:
    foreach: ${release.comparison}
    do:
      wdir: ..
      cmd: >-
        python train.py experiment=release_comparison root=${release.data} ${item}
        stage=train workspace=null trained=release/work/compare/${key}
      deps: ["release/code/train_compared@${key}.txt", "${release.data}/tle-2025", "${release.data}/tle-2026"]
      outs: ["release/work/compare/${key}"]
  compare:
    foreach: ${release.comparison}
    do:
      wdir: ..
      cmd: >-
        python train.py experiment=release_comparison root=${release.data} ${item}
        stage=evaluate workspace=null trained=release/work/compare/${key}
        results=release/results/compare/${key} report=false register=false
      deps:
        - release/code/compare@${key}.txt
        - release/work/compare/${key}
        - ${release.data}/tle-2025
        - ${release.data}/tle-2026
      outs:
        - release/results/compare/${key}/metrics.json: *in_git
  train_paper: # Its protocol on element sets.
    matrix: &paper
      window: ${release.paper.windows}
      recipe: ${release.paper.recipes}
      split: [satellite, time]
    wdir: ..
    cmd: >-
      python train.py ${item.recipe.overrides} split=${item.split} data=tle
      data.path=${release.data}/tle-2026 'data.catalogue=${release.data}/satcat/spacetrack-*'
      data.since=${item.window.since} data.until=${item.window.until} '${release.paper.groups}'
      stage=train workspace=null trained=release/work/paper/${key}
    deps: ["release/code/train_paper@${key}.txt", "${release.data}/satcat", "${release.data}/tle-2026"]
    outs: ["release/work/paper/${key}"]
  paper:
    matrix: *paper
    wdir: ..
    cmd: >-
      python train.py ${item.recipe.overrides} split=${item.split} data=tle
      data.path=${release.data}/tle-2026 'data.catalogue=${release.data}/satcat/spacetrack-*'
      data.since=${item.window.since} data.until=${item.window.until} '${release.paper.groups}'
      stage=evaluate workspace=null trained=release/work/paper/${key}
      results=release/results/paper/${item.recipe.name}-${item.split}-${item.window.name}
      max_test_rows=40000 report=false register=false
    deps:
      - release/code/paper@${key}.txt
      - release/work/paper/${key}
      - ${release.data}/satcat
      - ${release.data}/tle-2026
    outs:
      - release/results/paper/${item.recipe.name}-${item.split}-${item.window.name}/metrics.json: *in_git

  ingest_measured_air: # The paper's protocol at its size, on simulated orbits in measured air.
    wdir: ..
    cmd: >-
      python train.py experiment=release_measured_air root=${release.data}
      ${release.measured_air.workspace} stage=ingest
    deps: [release/code/ingest_measured_air.txt, "${release.data}/thermosphere"]
    outs:
      - release/work/measured-air/records: *kept
  propagate_measured_air:
    wdir: ..
    cmd: >-
      python train.py experiment=release_measured_air root=${release.data}
      ${release.measured_air.workspace} stage=propagate
    deps: [release/code/propagate_measured_air.txt, release/work/measured-air/records]
    outs:
      - release/work/measured-air/errors: *kept
  featurize_measured_air:
    wdir: ..
    cmd: >-
      python train.py experiment=release_measured_air root=${release.data} '${release.paper.groups}'
      ${release.measured_air.workspace} stage=featurize
    deps: [release/code/featurize_measured_air.txt, release/work/measured-air/errors]
    outs:
      - release/work/measured-air/features: *kept
  train_measured_air:
    matrix:
      recipe: ${release.measured_air.recipes}
    wdir: ..
    cmd: >-
      python train.py experiment=release_measured_air root=${release.data} '${release.paper.groups}'
      ${item.recipe.overrides} ${release.measured_air.training.overrides}
      ${release.measured_air.workspace} stage=train trained=release/work/measured-air/${item.recipe.name}
    deps:
      - release/code/train_measured_air@${key}.txt
      - release/work/measured-air/errors
      - release/work/measured-air/features
    outs: ["release/work/measured-air/${item.recipe.name}"]
  measured_air:
    matrix:
      recipe: ${release.measured_air.recipes}
      split: ${release.measured_air.splits}
    wdir: ..
    cmd: >-
      python train.py experiment=release_measured_air root=${release.data} '${release.paper.groups}'
      ${item.recipe.overrides} ${item.split.overrides}
      ${release.measured_air.workspace} stage=evaluate trained=release/work/measured-air/${item.recipe.name}
      results=release/results/paper/${item.recipe.name}-${item.split.name}-measured_air report=false register=false
    deps:
      - release/code/measured_air@${key}.txt
      - release/work/measured-air/errors
      - release/work/measured-air/${item.recipe.name}
    outs:
      - release/results/paper/${item.recipe.name}-${item.split.name}-measured_air/metrics.json: *in_git

  benchmark: # Whole runs, as a user makes them. They share their data sets through the cache.
    foreach: ${release.benchmark}
    do:
      wdir: ..
      cmd: >-
        python train.py -m experiment=benchmark ${item}
        'data.path=[${release.data}/tle-2025,${release.data}/tle-2026,${release.data}/constellations]'
        'cases=release/work/benchmark/${key}/\${seed}.parquet' report=false register=false
      deps:
        - release/code/benchmark@${key}.txt
        - src/intrack/dataset/benchmark
        - src/intrack/shipped/history
        - ${release.data}/constellations
        - ${release.data}/tle-2025
        - ${release.data}/tle-2026
      outs: ["release/work/benchmark/${key}"]
  benchmark_table:
    wdir: ..
    cmd: python -m release.benchmark
    deps: [release/code/benchmark_table.txt, release/work/benchmark]
    outs:
      - release/results/benchmark: *in_git
      - docs/images/comparison.png: *in_git

  study:
    foreach: ${release.studies}
    do:
      wdir: ..
      cmd: python -m release.studies ${key} --data ${release.data}
      deps:
        - release/code/study@${key}.txt
        - ${release.data}/${item}
        - ${release.data}/thermosphere/swarm-a-density.csv.xz
        - ${release.data}/tle-2026/visual.tle.xz
      outs:
        - release/results/${key}/metrics.json: *in_git
  forecast_study:
    foreach: ${release.forecast_studies}
    do:
      wdir: ..
      cmd: python -m release.studies ${key} --data ${release.data} --models release/work/models
      deps:
        - release/code/forecast_study@${key}.txt
        - release/work/models
        - ${release.data}/${item}
      outs:
        - release/results/${key}/metrics.json: *in_git
  backward:
    wdir: ..
    cmd: python -m release.studies backward --data ${release.data} --models release/work/models
    deps: [release/code/backward.txt, release/work/models]
    outs:
      - release/results/backward/metrics.json: *in_git
  picture:
    wdir: ..
    cmd: python -m release.studies picture --data ${release.data} --models release/work/models
    deps: [release/code/picture.txt, release/work/models]
    outs:
      - docs/images/truth.png: *in_git
      - release/results/picture/metrics.json: *in_git
  example:
    wdir: ..
    cmd: python -m release.example
    deps: [release/code/example.txt, examples/simulated.tle, src/intrack/shipped/history]
    outs:
      - docs/images/week.png: *in_git
  manual:
    wdir: ..
    cmd:
      - cp release/results/sets-history/figures/by_month.png docs/images/months.png
      - python -m release.history_picture
      - python -m release.manual
      - python -m release.headline
    deps:
      - release/code/manual.txt
      - release/results
      - src/intrack/shipped/history
      - src/intrack/shipped/precise
      - src/intrack/shipped/reentry
      - src/intrack/shipped/vcm
    outs:
      - docs/images/months.png: *in_git
      - docs/images/history.png: *in_git

metrics:
  - headline.json # The rest are in results/.

plots:
  - Mean position error over SGP4's, against precise orbits:
      x: day
      y:
        results/precise-history/by_lead_day.csv: position_ratio
        results/precise-single/by_lead_day.csv: position_ratio
  - Geometric mean error over SGP4's, against later element sets:
      x: day
      y:
        results/sets-history/by_lead_day.csv: typical_ratio
        results/sets-single/by_lead_day.csv: typical_ratio

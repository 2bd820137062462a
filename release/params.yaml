# What `dvc repro release/dvc.yaml` runs. The recipes are conf/experiment/release*.yaml.
release:
  data: ../shared/data # from the project's root, and laid out as docs/releasing.md lists it
  # Neither the week nor the Sun's rotation is met at one phase by steps of 11 days.
  months: truth.since=2025-01-01 truth.until=2026-06-01 truth.every_days=11 truth.share=0.2
  locked_month: truth.since=2026-06-01 truth.every_days=3 truth.share=0.2
  operator: truth.since=2026-04-02 truth.every_days=3 truth.share=0.2
  # Steps of 2.2 days go round the clock. The burn is SPOT-5's.
  ephemerides: truth.every_days=2.2 truth.every_sample=67 'truth.burns=["2010-06-28T18:00"]'
  # The days of history with which the model for element sets is judged: all of it, and one set each.
  given:
    history: { sets_days: 60, precise_days: "null" }
    single: { sets_days: 0, precise_days: 0 }
  shorter_histories: { single: 0, 1-day: 1, 3-days: 3, 7-days: 7, 21-days: 21 }
  # Each is set against the first, and has one group or stage less.
  ablation:
    everything: seed=0
    another-seed: seed=1
    decay_history: +features.without=[decay_history]
    past_errors: +features.without=[past_errors]
    density_outlook: +features.without=[density_outlook]
    density_trend: +features.without=[density_trend]
    indices: +features.without=[indices]
    season: +features.without=[season]
    weather_since: +features.without=[weather_since]
    present_density: +features.without=[present_density]
    slot_hypotheses: +features.without=[slot_hypotheses]
    thrust_hypotheses: +features.without=[thrust_hypotheses]
    burn_hypotheses: +features.without=[burn_hypotheses]
    manoeuvre_history: +features.without=[manoeuvre_history]
    constellation: +features.without=[constellation]
    lone_set: +features.without=[lone_set]
    companions: +features.without=[companions]
    drag_pull: model.drag_pull=0
    disagreement: model.disagreement=0
    familiar_share: model.familiar_share=1
    fade: model.fade=0
    trust: model.drag.trust=1
    jitter: model.jitter=0
    tail_cap: model.drifting_tail_ratio=1000
    one_head: model.interval_hidden=0 model.fade=0 model.drifting_tail_ratio=1000
    shipped: features=compact model.fade=0
  comparison:
    drag_regression: model=drag_regression
    regimes: model=regimes model.steps=3000
    own_networks: model=own_networks
    trees: model=trees
    reverse: model=reverse
    no_correction: model=no_correction
    consider: model=consider
    linear: model=linear
    sparse_gp: model=sparse_gp
    beta_nll: model=beta_nll
    ensemble: model=ensemble
    # The paper's batches of 50,000 take twelve times as long.
    tcnn-none: model=tcnn model.batch_size=4000 'model.regularisation=[]'
    tcnn-scale: model=tcnn model.batch_size=4000 'model.regularisation=[scale]'
    tcnn-clip: model=tcnn model.batch_size=4000 'model.regularisation=[clip]'
    tcnn-stop: model=tcnn model.batch_size=4000 'model.regularisation=[stop]'
    tcnn-calibrate: model=tcnn model.batch_size=4000 'model.regularisation=[calibrate]'
    tcnn-all: model=tcnn model.batch_size=4000 'model.regularisation=[scale,clip,stop,calibrate]'
    hgp-none: model=hgp model.points=600 'model.regularisation=[]'
    hgp-scale: model=hgp model.points=600 'model.regularisation=[scale]'
    hgp-clip: model=hgp model.points=600 'model.regularisation=[clip]'
    hgp-calibrate: model=hgp model.points=600 'model.regularisation=[calibrate]'
    hgp-all: model=hgp model.points=600 'model.regularisation=[scale,clip,stop,calibrate]'
  # Each model as its file has it, but with batches and steps that suit 20,000 rows, and the paper's
  # two without our remedies.
  # A seed changes nothing in the regressions or the trees.
  benchmark:
    shipped: model=shipped
    no_correction: model=no_correction
    consider: model=consider
    reverse: model=reverse
    linear: model=linear
    drag_regression: model=drag_regression
    own_networks: model=own_networks
    trees: model=trees
    regimes: model=regimes model.steps=3000 seed=0,1
    sequence: model=sequence seed=0,1
    tcnn: model=tcnn model.batch_size=1000 'model.regularisation=[]'
    beta_nll: model=beta_nll model.batch_size=1000
    ensemble: model=ensemble model.batch_size=1000
    hgp: model=hgp model.points=600 'model.regularisation=[]'
    sparse_gp: model=sparse_gp
  paper:
    # With only its own groups to pick from, a change to another does not run it again.
    groups: features/group@feature_groups=[reverse_errors,longest_reverse,perigee,geometry,ballistic,solar_flux,object_type,lead]
    windows:
      - { name: january, since: "2026-01-08", until: "2026-02-27" }
      - { name: march, since: "2026-03-01", until: "2026-04-20" }
      - { name: may, since: "2026-05-01", until: "2026-06-20" }
    # The paper gives its batch of 50,000, but no number of steps. These are dozens of epochs.
    recipes:
      - { name: tcnn, overrides: experiment=paper model=tcnn model.steps=200 }
      - { name: tcnn_tuned, overrides: experiment=paper_tuned model=tcnn model.batch_size=4000 }
      - { name: hgp, overrides: experiment=paper model=hgp }
      - { name: hgp_tuned, overrides: experiment=paper_tuned model=hgp }
  measured_air:
    workspace: workspace=release/work/measured-air
    # As in the paper, one model meets both tests, and it trains on all the other satellites.
    splits:
      - { name: satellite, overrides: split=satellite split.validation_share=0 }
      - &future { name: time, overrides: split=time split.cutoff=2015-04-15 split.validation_days=0 }
    training: *future
    recipes:
      - { name: tcnn, overrides: "model=tcnn 'model.regularisation=[]' model.batch_size=50000 correction=paper" }
      - { name: tcnn_tuned, overrides: model=tcnn }
      - { name: hgp, overrides: "model=hgp 'model.regularisation=[]' model.points=1100 correction=paper" } # every 1,000th row
      - { name: hgp_tuned, overrides: model=hgp }
  # Each study, and the data that it reads.
  studies:
    weather: space-weather
    air: thermosphere/daily-samples.csv.xz
    manoeuvres: tle-manoeuvres
    precise: precise
    estimation: precise
    fit_window: tle-long
    random_orbits: vcm
    agreement: vcm
    plans: operators
    sigmas: space-weather
    risk: conjunctions
    avoidance: conjunctions
    screening: conjunctions
  forecast_studies:
    passes: tle-and-truth
    joint: tle-and-truth
    fixes: doppler
    sets: tle-2026
    approaches: constellations
    identities: doppler
    drives: drives

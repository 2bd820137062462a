defaults:
  - _self_
  - data: demo
  - weather: known
  - density: nrlmsise00
  - propagator: fast
  - views: whole
  - features: auto
  # The groups that `features` can pick from. A run builds those that it picks.
  - features/group@feature_groups:
      - reverse_errors
      - longest_reverse
      - perigee
      - geometry
      - ballistic
      - solar_flux
      - object_type
      - lead
      - drag_scale
      - decay_history
      - past_errors
      - density_outlook
      - density_trend
      - indices
      - season
      - fleet_decay
      - one_record
      - slot_hypotheses
      - thrust_hypotheses
      - burn_hypotheses
      - manoeuvre_history
      - constellation
      - weather_uncertainty
      - lone_set
      - companions
      - weather_since
      - present_density
      - record_sequence
      - weather_sequence
      - coming_drag
  - features/group/drivers@feature_groups # The model sees it if `weather.drivers` declares any.
  - features/paper@model.features # unless the model's file names others
  - model: drag_regression
  - split: time
  - correction: exact
  - calibration: given
  - truth: records
  - replay: null # the model that task=replay trains
  - lifetime: network # the model that task=reentry trains
  - task: orbit
  - compute: local
  - search: null
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
steady_history: true # Clear element sets of resonances and tides before learning their drag.
device: auto # Where torch trains: cpu, cuda, or auto for a GPU if there is one.
stop_on_validation: true # If false, the paper's network stops on some of its own training objects.
# The share of a reverse error's drag that lasts, by kind of record. A fit under our own density leaves none.
persistence: { vcm: 0.85 }
max_train_rows: 1500000 # Larger sets are sampled, so that memory stays flat.
max_test_rows: 500000
report: true # Without the figures and their page, a sweep is quicker.
export: null # A folder for a copy of the trained model.
register: true # As intrack-KIND; or give another name, or false to log the run alone.
# A relative path starts from the folder in which the command is typed, even with hydra.job.chdir.
outputs: outputs # Each run gets a folder here, with its models and its results.
trained: null # A folder for the models instead.
results: null # A folder for the results instead.
cases: null # A Parquet file for a copy of every case, which MLflow keeps in any event.
cache: .intrack/cache
stage: null # dvc.yaml runs one stage at a time, whose results go to results/.
# In a workspace, stage=featurize builds every feature group, since any model may be trained on its output.
workspace: data # The stages keep records/, errors/, features/ and trained/ here, or if null in the cache.

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: .intrack/sweep
    subdir: .
  help:
    template: |
      Usage: intrack train [-m] [GROUP=CHOICE | KEY=VALUE]...

      Train and evaluate a model, and log the run to MLflow. With -m, sweep over lists of values.

      Examples:
        intrack train data=tle data.path=history/ export=my-model
        intrack train -m model=tcnn,hgp split=satellite,time
        intrack train search=custom 'model.trust=interval(0.5,1)'
        intrack train data=tle data.path=history/ truth=precise truth.path=orbits/
        intrack train task=reentry truth.path=reports/ split=walk_forward

      Groups and their choices:

      $APP_CONFIG_GROUPS
      `intrack train --cfg job` prints every key that can be set.

# A search over the ranges on the command line, as in: search=custom 'model.trust=interval(0.5,1)'
# Trials run in turn and register no model. A repeated one is skipped, and a refused one draws a warning.
space: {} # For each key, one of Hydra's sweeps. drag.yaml is an example. A value on the command line fixes its key.
trials: 20 # Raise it, and a finished search goes on.
random_trials: 6 # After these, Optuna's TPE sampler proposes settings near the best.
metric: validation/crps_km # Only a metric of the validation part may choose.
direction: minimize

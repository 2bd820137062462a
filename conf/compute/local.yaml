_target_: intrack.compute.LocalCompute
workers: null # one per core

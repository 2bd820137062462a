# Dask through dask-jobqueue. For another queueing system, change the cluster's _target_.
defaults: [dask, _self_]
jobs: 10
cluster:
  _target_: dask_jobqueue.SLURMCluster
  _partial_: true
  cores: 8
  processes: ${.cores} # The density model holds a lock, so each core needs its own process.
  memory: 16GB
  walltime: "04:00:00" # A job that reaches it is replaced.

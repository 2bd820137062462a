# A running scheduler (compute.address=tcp://HOST:8786), or else workers on this machine.
_target_: intrack.compute.DaskCompute
address: null
jobs: 2

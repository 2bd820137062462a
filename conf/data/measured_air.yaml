# Simulated orbits in measured air: the demo's fleet, flown through Swarm A's density.
defaults: [demo, _self_]
fleet:
  start: "2015-03-22" # the flux and Ap nearest those of the paper's archive, by the release's study@air
  air:
    _target_: intrack.simulation.MeasuredAir
    density: ${oc.select:root,../shared/data}/thermosphere/swarm-a-density.csv.xz
    positions: ${oc.select:root,../shared/data}/thermosphere/swarm-a-positions.csv.xz

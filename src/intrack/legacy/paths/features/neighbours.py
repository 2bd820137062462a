from intrack.features.constellation import Constellation as Neighbours

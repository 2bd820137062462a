# The paper's map, inflation and Joseph update.
_target_: intrack.correction.paper.PaperCorrection
inflation: 1e6

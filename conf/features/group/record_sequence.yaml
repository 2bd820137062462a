record_sequence:
  _target_: intrack.features.sequences.RecordSequence
  steady: ${steady_history}
  steps: 48

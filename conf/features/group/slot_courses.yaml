# Its old name.
defaults: [slot_hypotheses]

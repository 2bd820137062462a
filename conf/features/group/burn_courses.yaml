# Its old name.
defaults: [burn_hypotheses]

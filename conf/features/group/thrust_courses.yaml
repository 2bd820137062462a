# Its old name.
defaults: [thrust_hypotheses]

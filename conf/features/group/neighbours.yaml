# Its old name.
defaults: [constellation]

# Its old name.
defaults: [manoeuvre_history]

# Its old name.
defaults: [drag_regression]

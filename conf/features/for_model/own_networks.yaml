defaults: [/features/history@_here_]

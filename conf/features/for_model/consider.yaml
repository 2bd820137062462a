defaults: [/features/single@_here_]

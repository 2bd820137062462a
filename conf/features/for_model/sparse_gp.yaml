defaults: [/features/hgp@_here_]

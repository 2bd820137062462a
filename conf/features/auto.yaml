# What for_model/ lists for the chosen model, or else the paper's features.
defaults:
  - paper
  - optional for_model@_here_: ${model}

site_name: intrack
site_description: Week-ahead forecasts of low orbits, with a covariance that can be trusted
theme:
  name: material
  font: false # The site loads nothing from elsewhere.
  features: [content.code.copy, navigation.sections]
use_directory_urls: false # It also opens from a folder.
hooks: [docs/hooks.py]
exclude_docs: "*.py\n__pycache__/"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
nav:
  - Start: index.md
  - Guides: [tracker-guide.md, operator-guide.md, tutorial.md]
  - Tasks: [forecasting.md, fitting.md, scoring.md, passes.md, locating.md, navigating.md, identifying.md, conjunctions.md, reentry.md, fetching.md, unattended.md, installing.md]
  - Research: [experiments.md, notebook.md, features.md, simulation.md, benchmark.md, releasing.md]
  - Evidence: [results.md, speed.md, model-card.md]
  - How it works: [method.md, paper.md, propagation.md, architecture.md, compiling.md]
  - Reference: [commands.md, api.md, remarks.md, data.md, reliability.md, glossary.md, contributing.md]

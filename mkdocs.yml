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
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_options: { warn_missing_types: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
nav:
  - Start: index.md
  - Tasks: [forecasting.md, passes.md, locating.md, experiments.md, fetching.md, installing.md]
  - Evidence: [results.md, paper.md, propagation.md, model-card.md]
  - Reference: [commands.md, api.md, data.md, reliability.md, method.md, architecture.md, contributing.md]

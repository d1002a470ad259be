site_name: memory-nca
site_description: Discover and measure robust memories in 2D cellular automata
use_directory_urls: false # so that site/ opens from the disk

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      include_source: true
      ignore_h1_titles: true
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            inherited_members: true
            filters: ["!^_"]

hooks:
  - scripts/mkdocs_hooks.py

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.ipynb
  - How to:
      - training.md
      - own_parts.md
      - sweeps.md
      - measurements.md
      - perturbations.md
      - api.md
      - wandb.md
      - gpu.md
      - architecture.md
  - Methods:
      - verdict.md
      - thresholds.md
      - walls.md
      - exponents.md
      - performance.md
  - Findings:
      - discovery.md
      - symbols.md
      - mechanisms.md
      - reproduction.md
      - census.md
  - Reference:
      - glossary.md
      - rules.md
      - configuration.md
      - results.md
      - reports.md
      - reference.md
  - For maintainers:
      - CONTRIBUTING.md
      - internals.md
      - kernels.md
      - estimator_checks.md

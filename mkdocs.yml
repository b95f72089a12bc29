site_name: quasigrid
site_description: Fast, accurate polynomial surrogates of expensive simulations
site_dir: build/site
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme: readthedocs

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            merge_init_into_class: true
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - index.md
  - tutorial.md
  - Make a surrogate:
      - from-a-model.md
      - from-a-table.md
      - command-line.md
      - gradients.md
      - long-runs.md
  - Ask it:
      - statistics.md
      - reliability.md
      - calibration.md
      - design.md
      - export.md
      - performance.md
  - Describe the model:
      - distributions.md
      - outputs.md
      - rough.md
      - failures.md
  - Methods:
      - learning.md
      - accuracy.md
      - rules.md
      - paper.md
      - measurements.md
  - Reference:
      - api.md
      - tables.md
      - formats.md
      - limits.md
      - ecosystem.md
      - tasmanian.md
      - architecture.md

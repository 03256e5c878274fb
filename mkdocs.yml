site_name: pd-surveyq
site_description: Quantiles, means, inequality, tests and regression from complex surveys, with design-based standard errors
theme:
  name: readthedocs
  highlightjs: false
extra_css: [manual.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started: index.md
  - recipes.md
  - glossary.md
  - Using it:
      - designs.md
      - presets.md
      - inputs.md
      - statistics.md
      - low-pay-and-inequality.md
      - comparisons.md
      - regression.md
      - tables-and-plots.md
      - replicate-weights.md
      - calibration.md
      - dask.md
  - The statistics:
      - conventions.md
      - trust.md
      - choosing-a-method.md
      - methods.md
      - simulation.md
      - reproduction.md
  - Reference:
      - translation.md
      - performance.md
      - upgrading.md
      - api.md
      - architecture.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/docstring_layout.py]
            filters: ["!^_", "!^(name|choices|generate)$"]
            force_inspection: true  # docstrings are completed at import
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

site_name: sklearn-cgm
site_description: Fill gaps in glucose and heart-rate recordings, and prove how well it was done.
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  shared_docstrings.py
  __pycache__/
extra_css: [tables.css]
markdown_extensions: [admonition]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/shared_docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false }
            show_source: false
            show_bases: false
            show_root_heading: true
            show_if_no_docstring: false
            inherited_members: true
            filters: ["!^_"]
nav:
  - Getting started: index.md
  - Fill exports:
      - impute-command.md
      - formats.md
      - reading.md
      - scaling.md
  - Analyse a trial:
      - trial.md
      - endpoints-command.md
      - endpoints.md
      - analysis.md
  - Compare methods:
      - methods-research.md
      - stress-test.md
      - protocols.md
      - metrics.md
      - pipelines.md
      - networks.md
      - sktime.md
      - gallery.md
  - Use the estimators:
      - data.md
      - choosing.md
      - cgm-imputer.md
      - heart-rate.md
      - online.md
      - forecasting.md
      - plots.md
      - simulators.md
      - saving.md
  - Reference:
      - limits.md
      - upgrading.md
      - api.md
      - papers.md
      - architecture.md
  - Benchmarks:
      - benchmarks/index.md
      - benchmarks/cgm-imputer.md
      - benchmarks/causal.md
      - benchmarks/endpoints.md
      - benchmarks/metrics.md
      - benchmarks/analysis.md
      - benchmarks/heart-rate.md
      - benchmarks/heart-rate-paper.md
      - benchmarks/stationarity.md
      - benchmarks/networks.md
      - benchmarks/online.md
      - benchmarks/forecast.md
      - benchmarks/simulators.md
      - benchmarks/speed.md
      - benchmarks/files.md

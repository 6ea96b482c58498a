site_name: qanat
site_description: Least-cost design of water systems, verified in EPANET and SWMM
site_dir: build/site
# The pages open from a folder, with no network. Only the search box needs `mkdocs serve`.
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  site_hooks.py
  __pycache__/
hooks: [docs/site_hooks.py]

theme:
  name: material
  font: false
  palette: { primary: teal, accent: teal }
  features: [navigation.sections, navigation.footer]

extra_css: [site.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [toolkit]
          options:
            docstring_style: numpy
            # A NamedTuple has no signature in the source to hold its parameters against.
            docstring_options: { warn_unknown_params: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
            separate_signature: true
            merge_init_into_class: true

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - studies.md
      - pipes.md
      - upgrading.md
      - surge.md
      - sewers.md
      - canals.md
      - whatif.md
      - networks.md
      - audit.md
      - tables.md
      - gis.md
      - optimizers.md
      - reports.md
  - Reference:
      - api.md
      - Packages:
          - qanat: reference/qanat.md
          - qanat.pipes: reference/pipes.md
          - qanat.surge: reference/surge.md
          - qanat.sewer: reference/sewer.md
          - qanat.canal: reference/canal.md
          - qanat.whatif: reference/whatif.md
          - qanat.epanet: reference/epanet.md
          - qanat.swmm: reference/swmm.md
          - qanat.optimize: reference/optimize.md
          - qanat.report: reference/report.md
      - glossary.md
  - Evidence:
      - benchmarks.md
      - papers.md
      - bibliography.md
  - Development:
      - extending.md
      - architecture.md
      - contributing.md

# The manual as a site. scripts/docs builds it.
site_name: dptcfa
site_dir: build/site
use_directory_urls: false # so that it opens from the disk

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from elsewhere; Pygments colours the code
extra_css: [site.css]

nav:
  - Overview: index.md
  - Start:
      - tutorial.md
      - Choosing, and wrong results: choosing.md
  - Use:
      - reference.md
      - fit.md
      - uncertainty.md
      - fit-many.md
      - pareto.md
      - local.md
      - objectives.md
      - gradients.md
      - variables-and-constraints.md
      - noise.md
      - parallel.md
      - ask-tell.md
      - checkpoints.md
      - scipy.md
      - optuna.md
      - command-line.md
      - functions.md
      - api.md
  - Methods and measurements:
      - adaptive.md
      - paper.md
      - study.md
      - results.md
      - speed.md
  - Develop:
      - architecture.md
      - building.md

# A strict build fails on any warning.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks: [scripts/docs_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false # it reads the source and the stubs, and needs no build
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

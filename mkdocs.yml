site_name: gridinertia
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/hooks.py]
exclude_docs: |
  /*.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Planners: [study.md, planning.md, simulator.md]
  - Researchers: [model.md, solving.md, modelling.md, benchmarking.md, paper.md]
  - Reference: [input.md, Commands: cli.md, Python: api.md, performance.md]
  - Contributors: [architecture.md]

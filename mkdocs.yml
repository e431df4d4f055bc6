site_name: asktell
site_description: An optimizer for functions that are expensive, rugged and evaluated somewhere else
site_dir: build/site
strict: true
# With plain file names, the site can also be read from a folder.
use_directory_urls: false
hooks: [docs/hooks.py]
extra_css: [docs/site.css]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

validation:
  nav: {omitted_files: warn}
  links: {anchors: warn, absolute_links: warn, unrecognized_links: warn}

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {returns_multiple_items: false, returns_named_value: false, warn_missing_types: false}
            docstring_section_style: list
            group_by_category: false
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home:
      - README.md
      - docs/index.md
      - docs/examples.md
      - docs/glossary.md
      - CHANGELOG.md
  - A Python loop:
      - docs/tutorials/python.md
      - docs/guides/python.md
      - docs/guides/spaces.md
      - docs/guides/constraints.md
      - docs/guides/objectives.md
      - docs/guides/noise.md
      - docs/guides/fitting.md
      - docs/guides/explaining.md
      - docs/guides/interop.md
  - A simulator:
      - docs/tutorials/simulator.md
      - docs/guides/programs.md
      - docs/guides/parallel.md
      - docs/guides/remote.md
      - docs/guides/partial-evaluations.md
      - docs/guides/live.md
  - At the bench:
      - docs/tutorials/bench.md
      - docs/guides/bench.md
      - docs/guides/web.md
      - docs/guides/judging.md
      - docs/guides/studies.md
  - Reference:
      - Python:
          - docs/reference/python/index.md
          - docs/reference/python/optimizer.md
          - docs/reference/python/problem.md
          - docs/reference/python/results.md
          - docs/reference/python/errors.md
          - docs/reference/python/aio.md
          - docs/reference/python/remote.md
          - docs/reference/python/interop.md
          - docs/reference/python/search.md
      - docs/reference/command-line.md
      - docs/reference/programs.md
      - docs/reference/problem-files.md
      - docs/reference/sheets.md
      - docs/reference/web.md
      - docs/reference/study-file.md
      - bridges/PROTOCOL.md
      - docs/reference/limits.md
  - How it works:
      - docs/search-quality.md
      - docs/benchmarks.md
      - docs/architecture.md
      - docs/internals/auto.md
      - docs/internals/methods.md
      - docs/internals/racing.md
      - docs/internals/readings.md
      - docs/internals/results.md
      - docs/internals/masotti.md

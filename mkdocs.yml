# `mkdocs build` writes the manual to site/, and `mkdocs serve` shows it while you edit.
site_name: subpulse-widgets
site_description: Find and explore the drifting sub-pulses of radio pulsars
strict: true
use_directory_urls: false # so that the pages also open from disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site/hooks.py]
extra_css: [site/extra.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/site/stages.py]
            filters: ["!^_", "!^restore$"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Home: index.md
      - idea.md
      - quick-start.md
      - explorer.md
  - How to:
      - open-a-file.md
      - measure-a-drift.md
      - bad-data.md
      - combining.md
      - surveys.md
      - command-line.md
      - modes.md
      - polarisation.md
      - carousel.md
      - publication.md
      - saving.md
      - teaching.md
      - psrsalsa.md
  - File formats:
      - Overview: formats.md
      - archives.md
      - search-mode.md
      - tables.md
  - Method:
      - method.md
      - preparation.md
      - detection.md
      - measurement.md
      - envelopes.md
      - products.md
      - limits.md
      - results.md
  - Reference:
      - api.md
      - reference/main.md
      - reference/fourier.md
      - reference/carousel.md
      - reference/classroom.md
      - reference/results.md
      - architecture.md

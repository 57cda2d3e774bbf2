site_name: habitat-engine
site_description: Habitat-based standardization of longline catch and effort
use_directory_urls: false # so that the pages open from a folder too

theme:
  name: material
  font: false # nothing is loaded from elsewhere
  palette:
    primary: blue grey
    accent: blue
  icon:
    logo: material/fish
  features:
    - navigation.sections
    - navigation.footer
    - content.code.copy

extra_css:
  - site.css

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true

hooks:
  - docs/hooks/equations.py

exclude_docs: hooks/

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            separate_signature: true
            heading_level: 2

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview and glossary: index.md
      - install.md
      - tutorial.md
      - demo.md
      - r.md
  - Guides:
      - compare.md
      - fit.md
      - terms.md
      - predict.md
      - sensitivity.md
      - tags.md
      - corrections.md
      - depth-models.md
      - export.md
      - performance.md
  - Reference:
      - study.md
      - fishery-files.md
      - ocean-files.md
      - gear.md
      - results.md
      - python.md
      - architecture.md
  - Method and validation:
      - method.md
      - spatiotemporal.md
      - delta.md
      - line-simulation.md
      - validation.md
      - checks.md
      - pacific.md
      - references.md

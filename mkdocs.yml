site_name: ckmeans
site_description: Fast k-means with low sums of squares
strict: true
use_directory_urls: false # so that the built site also opens from the disk
theme:
  name: material
  font: false
  features: [content.code.copy]
extra_css: [site.css]
hooks: [tools/site_pages.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 60
            members_order: source
            filters: ["!^_"]
            heading_level: 3
nav:
  - Home: index.md
  - Guide:
      - Examples: examples.md
      - Recipes: recipes.md
      - Judging a fit: judging.md
      - Methods: methods.md
      - Territories: territories.md
      - Vector indexes: vector-indexes.md
      - With other packages: ecosystem.md
      - Large data: large-data.md
      - Saved models: saved-models.md
      - The C library: c-library.md
  - Reference:
      - ckmeans: reference/ckmeans.md
      - ckmeans.plot: reference/plot.md
      - ckmeans.sklearn: reference/sklearn.md
      - ckmeans.dask: reference/dask.md
      - Input, guarantees and limits: api.md
  - Background:
      - Performance: performance.md
      - Platforms: platforms.md
      - References: references.md
      - Glossary: glossary.md
      - Changelog: changelog.md
  - Development:
      - Contributing: contributing.md
      - Architecture: architecture.md

# From the root of a checkout: mkdocs build -f docs/site/mkdocs.yml
# pages.py adds the front page, the reference and the navigation, so a new page needs no entry here.
site_name: scalht-fast
docs_dir: ..
site_dir: ../../build/site
exclude_docs: /site/
use_directory_urls: false # So that it can be read from the disk.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false
  titles_only: true

hooks: [pages.py]

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true}
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            heading_level: 1
            show_root_heading: true
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
            extensions: [lazy_attributes.py]

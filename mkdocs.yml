# `make site` gathers the pages in build/pages, laid out as here so that their links hold.
site_name: langevidence
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false # so that it opens without a server
strict: true
theme: { name: readthedocs, highlightjs: false }
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

nav:
  - Start: README.md
  - For biologists:
      - docs/trackmate.md
      - docs/laws.md
      - docs/designs.md
      - docs/planning.md
      - docs/commands.md
      - docs/formats.md
      - docs/limitations.md
  - For modellers:
      - docs/method.md
      - docs/populations.md
      - docs/real-cells.md
      - docs/claims.md
      - resources/dictyostelium/README.md
      - docs/python.md
      - docs/own-models.md
      - docs/performance.md
  - Reference:
      - config/README.md
      - docs/results.md
      - docs/reference/settings.md
      - docs/reference/tables.md
      - docs/reference/figures.md
      - docs/reference/functions.md
  - docs/development.md

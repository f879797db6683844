# `make site` gathers the pages in build/pages, laid out as here so that their links hold.
site_name: langevidence
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false # The site then opens from a folder, without a server.
strict: true
theme: { name: readthedocs, highlightjs: false }
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

nav:
  - Start: README.md
  - For biologists:
      - docs/guide/trackmate.md
      - docs/guide/laws.md
      - docs/guide/reading.md
      - docs/guide/designs.md
      - docs/guide/wounds.md
      - docs/guide/markers.md
      - docs/guide/equation.md
      - docs/guide/planning.md
      - docs/guide/commands.md
      - docs/guide/limitations.md
      - docs/guide/real-cells.md
  - For modellers and reviewers:
      - docs/populations.md
      - docs/horizon.md
      - docs/design-methods.md
      - docs/space/errors.md
      - docs/space/neighbours.md
      - docs/space/flow.md
      - docs/space/orientation.md
      - docs/measurements/associations.md
      - docs/measurements/states.md
      - docs/measurements/changing-conditions.md
      - docs/flaws.md
      - docs/likelihoods.md
      - docs/all-cells.md
      - docs/method.md
      - docs/shares.md
      - docs/claims.md
      - resources/dictyostelium/README.md
  - For programmers:
      - docs/python.md
      - docs/own-models.md
      - docs/performance.md
      - docs/development.md
  - Reference:
      - docs/formats.md
      - docs/results.md
      - config/README.md
      - docs/reference/settings.md
      - docs/reference/quantities.md
      - docs/reference/tables.md
      - docs/reference/figures.md
      - docs/reference/functions.md

site_name: congest
site_description: A simulator for the CONGEST model of distributed graph algorithms
strict: true
# So that the site also works from a folder, with no server.
use_directory_urls: false
hooks: [launch/docs/sources.py]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, toc.integrate, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Guides:
      - writing-a-protocol.md
      - calls.md
      - debugging.md
      - engines.md
      - arrays.md
      - running.md
      - formats.md
      - pictures.md
      - experiments.md
      - clusters.md
  - The model and the protocols:
      - model.md
      - pure.md
      - protocols.md
      - protocols/clustering.md
      - protocols/spanners.md
      - protocols/hopsets.md
      - protocols/decompositions.md
      - protocols/sparsifiers.md
      - protocols/trees.md
      - protocols/claims.md
      - protocols/findings.md
      - protocols/publications.md
      - glossary.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - performance.md
      - upgrading.md
      - architecture.md
      - contributing.md

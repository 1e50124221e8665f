site_name: lmssim
site_description: A Monte Carlo simulator of the land mobile satellite channel
strict: true

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
  palette: {primary: blue grey, accent: blue}

hooks: [tools/manual/hooks.py]
extra_css: [assets/site.css]
extra:
  generator: false
  # With a script of this name at hand, the theme fetches none of its own.
  polyfills: [assets/iframe-worker.js]

plugins:
  - search
  - offline
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/manual/docstrings.py]
            docstring_options: {warnings: false, returns_multiple_items: false}
            docstring_section_style: list
            filters: ["!^_", "!^model_config$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - start.md
      - scenario.md
      - notebooks.md
      - matlab.md
  - Recipes:
      - recipes/ber.md
      - recipes/training-set.md
      - recipes/nr-link.md
      - recipes/bridge.md
      - recipes/rain.md
      - recipes/interleaver.md
      - recipes/phone-log.md
      - recipes/availability.md
      - recipes/own-generator.md
      - recipes/own-model.md
      - recipes/capacity.md
  - Models:
      - models.md
      - one-state.md
      - states.md
      - delay-lines.md
      - spectra.md
      - building.md
      - matrices.md
      - ntn-cdl.md
      - own-gains.md
  - Guides:
      - Links:
          - links.md
          - radio-files.md
          - live.md
      - The satellite and the road:
          - motion.md
          - constellations.md
          - places.md
          - zones.md
          - budget.md
          - atmosphere.md
          - propagation.md
      - Statistics:
          - verify.md
          - error-bars.md
          - recordings.md
          - drive-logs.md
          - sweeps.md
  - Evidence:
      - validation.md
      - papers.md
      - differences.md
      - bibliography.md
  - Reference:
      - keys.md
      - combinations.md
      - notes.md
      - conventions.md
      - trace-format.md
      - architecture.md
      - Python:
          - api.md
          - reference/core.md
          - reference/workflows.md
          - reference/estimation.md
          - reference/scenario.md
          - reference/modelling.md
          - reference/formulas.md
          - reference/propagation.md
          - reference/report.md

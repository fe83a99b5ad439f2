site_name: igr_rs
site_description: Inspection-Guided Randomization in Python, with a Rust core
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            filters: ["!^_"]
nav:
  - Start:
      - index.md
      - tutorial.md
      - migrating.md
  - How to design:
      - how-to/planning.md
      - how-to/cluster-trial.md
      - how-to/interference.md
      - how-to/groups.md
      - how-to/arms-and-waves.md
      - how-to/matching.md
      - how-to/prognostic.md
      - how-to/ratios.md
      - how-to/factorial.md
      - how-to/stepped-wedge.md
      - how-to/choosing.md
      - how-to/search.md
      - how-to/large-pools.md
      - how-to/hand-over.md
  - How to analyse:
      - how-to/measurements.md
      - how-to/events.md
      - how-to/counts.md
      - how-to/survival.md
      - how-to/scales-and-visits.md
      - how-to/complications.md
  - The steps:
      - data.md
      - definitions.md
      - evaluation.md
      - simulation.md
      - rehearsal.md
      - registration.md
      - analysis.md
      - results.md
      - effects.md
      - spillover.md
  - Without Python:
      - command-line.md
      - spec.md
      - dashboard.md
  - Reference:
      - api.md
      - limits.md
      - performance.md
      - reproduction.md
      - architecture.md

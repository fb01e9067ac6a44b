site_name: lava-wear
site_description: Wearable-sensor recordings to checked spiking networks for Lava and Loihi
use_directory_urls: false
hooks: [.ci/site_pages.py]
validation:
  anchors: warn
  omitted_files: warn
not_in_nav: /netx_models/*
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [wide.css] # The hook writes it.
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, {toc: {permalink: true, toc_depth: 2}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warnings: false}
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Tutorials: [tutorials/index.md] # The hook adds the notebooks.
  - Your data: [reading.md, data.md, live.md, extending.md]
  - Applications: [always-on.md, trust.md, tasks.md, gestures.md, orientation.md, odometry.md, sweeps.md]
  - Lava and Loihi: [processes.md, in-process.md, loihi.md]
  - Microcontrollers: [c.md]
  - Reference: [python.md, reference.md, cli.md, formats.md, glossary.md]
  - Help: [coming-from.md, troubleshooting.md]
  - Evidence: [results.md, papers.md, departures.md]
  - Development: [architecture.md, contributing.md]

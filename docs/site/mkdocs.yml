site_name: arsm-openmdao
docs_dir: ..
site_dir: ../../build/site
exclude_docs: site/
use_directory_urls: false
hooks: [home.py]
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
not_in_nav: /examples/
nav:
  - index.md
  - Getting started: [tutorial.md, choosing.md, gallery.md, troubleshooting.md]
  - Drivers: [arsm.md, loop.md, fronts.md, sora.md, global.md, sqp.md, survey.md, options.md]
  - Studies: [cheap.md, coupled.md, fidelity.md, external-solvers.md, restart.md, journal.md, parallel.md, results.md, loading.md]
  - Reference: [api.md, theory.md, benchmarks.md, published.md, glossary.md, references.md, changelog.md]
  - Development: [architecture.md, contributing.md]

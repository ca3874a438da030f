# `mkdocs build --strict` writes the manual to site/, and `mkdocs serve` previews it.
site_name: dstemplate
site_description: Dominant-scale analysis, templates and hybrid reductions of neuron models
use_directory_urls: false # so that the pages also open straight from the disk

# The hooks generate index.md and the api-*.md pages.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [README.md, dstemplate]

nav:
  - Home: index.md
  - Tasks:
      - your-model.md
      - report.md
      - experiments.md
      - timing.md
      - templates.md
      - hybrids.md
      - inference.md
      - maps.md
      - simulation.md
      - sweeps.md
      - rhythms.md
      - geometry.md
      - networks.md
      - pydstool.md
      - Tutorial notebook: tutorial.ipynb
  - Method:
      - method.md
      - method-timing.md
      - method-templates.md
      - method-inference.md
      - method-rhythms.md
      - method-integration.md
      - method-geometry.md
  - Reference:
      - commands.md
      - formats.md
      - xppaut.md
      - neuron.md
      - neuroml-cellml.md
      - brian2-myokit.md
      - saved-sweeps.md
      - Python API:
          - api.md
          - api-dstemplate.md
          - api-templates.md
          - api-hybrid.md
          - api-rhythm.md
          - api-geometry.md
          - api-experiments.md
          - api-networks.md
          - api-synchrony.md
          - api-returned.md
      - benchmarks.md
      - glossary.md
      - references.md
  - Studies:
      - Action potential: gallery/action_potential.md
      - Leech half-center: gallery/leech_half_center.md
      - PD neuron: gallery/pd_neuron.md
      - Half-centers under drive: gallery/half_center_drive.md
      - Phase locking: gallery/phase_locking.md
  - Contributing:
      - architecture.md

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  not_found: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # no request to a font server
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - autorefs: { link_titles: false } # the titles would name internal modules
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_section_style: list
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

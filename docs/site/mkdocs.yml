site_name: anqs
site_description: Ground states of molecules and lattices with neural quantum states
docs_dir: ..
site_dir: ../../build/docs
exclude_docs: |
  *.py
  *.yml
  __pycache__/
not_in_nav: |
  source-*
strict: true
use_directory_urls: false  # so that the pages open from disk
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - First run, first ansatz: tutorial.md
      - An ablation in a notebook: source-examples-ablation.ipynb.md
  - How-to:
      - Systems:
          - Molecules: molecules.md
          - Lattices: lattices.md
          - Qubit Hamiltonians: qubits.md
          - Excited states: excited.md
          - Large systems: scaling.md
      - Runs:
          - The command: running.md
          - Python: python.md
          - Results: results.md
          - Sweeps: sweeps.md
          - Weights & Biases: wandb.md
          - Clusters: clusters.md
          - PySCF: pyscf.md
      - Your own code:
          - Extending: extending.md
          - Development: development.md
  - Explanations:
      - The method: method.md
      - The recipes: recipes.md
      - Spread states: spread.md
      - Markov chains: metropolis.md
      - Backflow: backflow.md
      - Projection: projection.md
      - Reproducing the paper: paper.md
  - Reference:
      - Terms: terms.md
      - Python: api.md
      - Config keys: config.md
      - Formats and details: details.md
      - Benchmarks: benchmarks.md
      - Tests and versions: tested.md

theme:
  name: material
  font: false  # Web fonts would come from the network.
  palette: {primary: blue grey, accent: deep orange}
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - toc.follow
extra_css: [site/style.css]

hooks: [hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            extensions: [docs.site.docstrings]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {line_spans: line}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # GitHub's anchors, so that a link works in the repository too.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

site_name: fastopt
site_description: Minimization of smooth functions, with SciPy's interface
site_dir: build/site
use_directory_urls: false  # The built pages then open without a server, though search needs one.

theme:
  name: material
  font: false  # The site loads nothing from other hosts.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
extra_css:
  - guides/site.css

nav:
  - Home: index.md
  - Guides:
      - Fit a curve: guides/curve-fit.md
      - Maximize a likelihood: guides/likelihood.md
      - Add constraints: guides/constraints.md
      - Sparse regression: guides/sparse-regression.md
      - Speed up a package: guides/patch-scipy.md
      - A run failed: guides/failed-run.md
      - Rates of convergence: guides/rates.md
  - Manual:
      - Switching from SciPy: switching.md
      - Python: python.md
      - Running natively: native.md
      - Choosing a method: methods.md
      - Whole fits: inference.md
      - Searches: search.md
      - Fitting: fitting.md
      - Constraints: constraints.md
      - Regression: regression.md
      - scikit-learn: sklearn.md
      - Your data: data.md
      - JAX and PyTorch: autodiff.md
      - Dask: dask.md
      - C++: cpp.md
      - API reference: reference.md
  - The project:
      - Performance: performance.md
      - Upgrading: upgrading.md
      - Contributing: contributing.md
      - Architecture: architecture.md

exclude_docs: __pycache__/

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false  # Read the source, so that nothing has to be compiled.
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/site_parameters.py]
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

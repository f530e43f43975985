format: jb-book
root: book/welcome
parts:
  - caption: Foundations
    numbered: true
    chapters:
      - file: notebooks/01_tour
      - file: notebooks/02_sphere
      - file: notebooks/03_polya
  - caption: Weights for integration
    numbered: true
    chapters:
      - file: notebooks/04_kernels
      - file: notebooks/05_conditioning
      - file: notebooks/06_bandlimited
  - caption: Weights for approximation
    numbered: true
    chapters:
      - file: notebooks/07_mz_stability
      - file: notebooks/08_mz_spectrum
  - caption: Experiments
    numbered: true
    chapters:
      - file: notebooks/09_integration
      - file: notebooks/10_hyperinterpolation
      - file: notebooks/11_reproduction
  - caption: In practice
    numbered: true
    chapters:
      - file: notebooks/12_case_study
      - file: notebooks/13_your_data
      - file: notebooks/14_million
  - caption: Real measurements
    numbered: true
    chapters:
      - file: notebooks/15_error_bars
      - file: notebooks/16_regions
  - caption: Going further
    numbered: true
    chapters:
      - file: notebooks/17_beyond
      - file: notebooks/18_fits
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/glossary
      - file: book/files
      - file: book/grids
      - file: book/api
      - file: book/code
      - file: book/performance
      - file: book/teaching
      - file: book/homework  # Delete this line to keep the solutions off your site.
      - file: book/building
      - file: book/references
      - file: book/terms

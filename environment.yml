# For conda and Binder: the same locked versions that `make` installs.
name: apvlib
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - -c requirements.lock
      - -e .[book]

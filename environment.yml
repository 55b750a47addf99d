name: iteval-lab
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.15  # the dependencies have no release for 3.15
  - pip
  - pip:
      - -e .[lab]  # pyproject.toml lists the dependencies; lab adds JupyterLab

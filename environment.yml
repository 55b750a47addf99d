name: iteval-lab
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -e .[lab]  # pyproject.toml lists the dependencies; lab adds JupyterLab

name: who-benefits
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.15  # the dependencies have no release for 3.15
  - pip
  - pip:
      # Where iteval_lab was installed from. To share this folder, put here a git URL that others can reach.
      - REQUIREMENT

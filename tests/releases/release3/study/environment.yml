name: who-benefits
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - pip:
      # Where iteval_lab was installed from. To share this folder, put here a git URL that others can reach.
      - "iteval-lab[lab] @ file:///path/to/iteval_lab"

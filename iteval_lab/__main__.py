"""`python -m iteval_lab` is the `iteval-lab` command."""

import sys

from iteval_lab.command.cli import main

if __name__ == "__main__":
    sys.exit(main())

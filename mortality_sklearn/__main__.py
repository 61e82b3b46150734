"""`python -m mortality_sklearn` is the command line."""

import sys

from mortality_sklearn.cli import main

if __name__ == "__main__":
    sys.exit(main())

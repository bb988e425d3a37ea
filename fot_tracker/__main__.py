"""`python -m fot_tracker` is the same program as `fot-tracker`."""

import sys

from fot_tracker.cli import main

if __name__ == "__main__":  # The workers of `batch` import it too.
    sys.exit(main())

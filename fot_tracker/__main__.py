"""`python -m fot_tracker` is the same program as `fot-tracker`."""

import sys

from fot_tracker.cli import main

sys.exit(main())

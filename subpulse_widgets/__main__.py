"""`python -m subpulse_widgets` is the command `subpulse-widgets`."""

import sys

from .batch.cli import main

sys.exit(main())

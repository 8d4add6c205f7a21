"""`python -m congest`."""

import sys

from congest.command.main import main

sys.exit(main())

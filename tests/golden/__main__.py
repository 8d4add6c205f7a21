"""`python -m tests.golden [NAME ...]` writes golden.json again, for some commands and examples or for all."""

import json
import logging
import sys

from tests.golden.runs import GOLDEN, PROTOCOLS, outcomes

logging.getLogger("congest").setLevel(logging.ERROR)
chosen = sys.argv[1:] or PROTOCOLS
golden = json.loads(GOLDEN.read_text()) if sys.argv[1:] else {}
golden |= {name: outcomes(name) for name in chosen}
GOLDEN.write_text(json.dumps({name: golden[name] for name in PROTOCOLS}, indent=1) + "\n")

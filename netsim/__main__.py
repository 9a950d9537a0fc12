"""`python -m netsim` is the `netsim` command."""

import os
import sys

# Python puts the working folder first, where a user's random.py or controllers.py would hide the real one.
if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):  # noqa: PTH109, PTH120
    del sys.path[0]

from netsim.cli import main

main()

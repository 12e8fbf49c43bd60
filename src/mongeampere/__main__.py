import os
import sys

if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # noqa: PTH109
    del sys.path[0]  # or a user's random.py would take the place of Python's

from mongeampere.cli import main

sys.exit(main())

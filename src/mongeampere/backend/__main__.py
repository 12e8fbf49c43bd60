"""python -m mongeampere.backend: fail, and print why, if this Python's Firedrake will not do.

The set-up runs this before our dependencies are installed, so it must need none of them.
"""

import sys

from mongeampere.backend import startup
from mongeampere.base import runtime

try:
    startup.require_firedrake()
    runtime.start_mpi(alone=True)
    startup.load_firedrake()
except Exception as error:
    print(getattr(error, "reason", error))
    sys.exit(1)

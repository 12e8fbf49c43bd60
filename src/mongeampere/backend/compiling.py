"""Mend a race in PyOP2 by which several ranks can load, and store, the wrong kernel.

Each rank looks for a kernel on disk by itself. If it is not there, rank 0 compiles it and
broadcasts its name. A rank that is late by the time of that compilation finds the kernel and skips
the broadcast. It then takes that name for the next kernel that is missing.
"""

import sys
from functools import cache
from typing import Any


@cache
def compile_on_one_rank_first() -> None:
    """Let rank 0 finish each kernel before any other rank looks for it. PyOP2 must be loaded."""
    compilation: Any = sys.modules["pyop2.compilation"]
    mpi = sys.modules["pyop2.mpi"]
    make_library = compilation.make_so

    def make_library_in_turn(compiler: Any, code: str, extension: str, comm: Any) -> Any:
        def make_alone() -> Any:
            return make_library(compiler, code, extension, mpi.COMM_SELF)

        if comm.size > 1:
            mpi.safe_noncollective(comm, make_alone, root=0)
        return make_alone()

    compilation.make_so = make_library_in_turn

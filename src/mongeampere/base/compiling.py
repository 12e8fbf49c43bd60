"""Why a kernel did not compile, in the compiler's own words."""

import re
import traceback
from contextlib import suppress
from pathlib import Path

_MOST_LINES, _LONGEST_LINE = 5, 300


def compiler_failure(error: BaseException) -> str | None:
    """Return a message if this is PyOP2's error about the compiler, and otherwise None."""
    if type(error).__name__ == "CompilationError":
        logs = re.findall(r"Compile (?:log|errors) in (.+)", str(error))
        said = str(error)
        with suppress(OSError, IndexError):
            said = Path(logs[-1]).read_text(errors="replace")
        lines = [line.strip()[:_LONGEST_LINE] for line in said.splitlines() if line.strip()]
        chosen = [line for line in lines if "error" in line.lower()] or lines
        where = f"; see {' and '.join(logs)}" if logs else ""
        return "\n    ".join([f"a kernel did not compile{where}", *chosen[:_MOST_LINES]])
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, OSError) and any(name.endswith("/compilation.py") for name in files):
        return (
            f"a kernel could not be compiled or loaded ({error}); check that PETSc's compiler runs "
            "here, and that FIREDRAKE_CACHE_DIR has room"
        )
    return None

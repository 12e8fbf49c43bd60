"""Load matplotlib so that the settings of a user's shell or notebook cannot stop it."""

import importlib
import os
import sys
from contextlib import suppress
from typing import Any

from mongeampere.base.errors import InputError

#: Our labels are mathtext and Unicode, and each picture is one file. A matplotlibrc sets the rest.
_NEEDED = {
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.use14corefonts": False,
    "svg.image_inline": True,
}


def load_matplotlib() -> None:
    """Import it, and pass over an MPLBACKEND that this Python lacks, such as Jupyter's."""
    if sys.modules.get("matplotlib"):
        return
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        matplotlib = importlib.import_module("matplotlib")
    except UnicodeDecodeError:
        raise InputError("your matplotlibrc is not UTF-8 text; save it as that") from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def needed_settings() -> Any:
    """Return a context, or a decorator, under which our figures can be drawn and saved."""
    load_matplotlib()
    return sys.modules["matplotlib"].rc_context(_NEEDED)

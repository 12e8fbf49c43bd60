"""Print the given PYTHONPATH without the folders that would hide one of this Python's modules."""

import importlib.util
import os
import pkgutil
import sys

#: A developer may name another checkout, and many projects have a package of tests.
MAY_BE_HIDDEN = {"mongeampere", "test", "tests", "sitecustomize", "__main__"}


def hidden_by(folder: str) -> list[str]:
    """List the modules in the folder of which this Python has its own."""
    names = {module.name for module in pkgutil.iter_modules([folder])} - MAY_BE_HIDDEN
    own = filter(None, map(importlib.util.find_spec, sorted(filter(str.isidentifier, names))))
    return [spec.name for spec in own if spec.has_location]


def main() -> None:
    kept = []
    for folder in sys.argv[1].split(os.pathsep):
        if hidden := hidden_by(folder or os.curdir):
            print(
                f"mongeampere: leaving {folder or os.curdir} out of PYTHONPATH, "
                f"since it has another {hidden[0]}",
                file=sys.stderr,
            )
        else:
            kept.append(folder)
    print(os.pathsep.join(kept))


if __name__ == "__main__":
    main()

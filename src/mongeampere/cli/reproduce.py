"""`mongeampere reproduce`: Snakemake on the packaged workflow, in the current folder."""

import json
import os
import sys
from pathlib import Path
from typing import NoReturn

from mongeampere import runtime
from mongeampere.errors import InputError
from mongeampere.study import CONFIG_FILES

_YAML = (".yaml", ".yml", ".json")


def workflow_folder() -> Path:
    """Inside a wheel, or at the top of the checkout that is installed as editable."""
    package = Path(__file__).parents[1]
    return package / "workflow" if (package / "workflow").exists() else package.parents[1]


def take_config_files(arguments: list[str]) -> tuple[list[str], list[Path]]:
    """Snakemake would read them itself first, and fails on UTF-16 and on tabs."""
    rest, files, taking = [], [], False
    for word in arguments:
        flag, _, value = word.partition("=")
        if flag in ("--configfile", "--configfiles"):
            taking = not value
            files += [Path(value)] if value else []
        elif taking and not word.startswith("-") and (not files or Path(word).suffix in _YAML):
            files.append(Path(word))
        else:
            taking = False
            rest.append(word)
    if taking and not files:
        raise InputError("--configfile needs the name of a file")
    return rest, files


def reproduce(arguments: list[str]) -> NoReturn:
    folder = workflow_folder()
    arguments, files = take_config_files(arguments)
    os.environ[CONFIG_FILES] = json.dumps([str(file.absolute()) for file in files])
    # Snakemake and matplotlib keep caches in the home folder, which may be read-only.
    cache = runtime.cache_folder()
    if cache.name != "mongeampere":
        os.environ.update(XDG_CACHE_HOME=str(cache), MPLCONFIGDIR=str(cache / "matplotlib"))
    if not Path("profiles/slurm").exists():
        packaged = str(folder / "profiles/slurm")
        arguments = [packaged if word == "profiles/slurm" else word for word in arguments]
    command = ["-m", "snakemake", "--snakefile", str(folder / "Snakefile"), *arguments]
    os.execv(sys.executable, [sys.executable, *command])

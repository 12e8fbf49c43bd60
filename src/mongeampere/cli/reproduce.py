"""`mongeampere reproduce`: Snakemake on the packaged workflow, in the current folder."""

import os
from pathlib import Path

from mongeampere.base import runtime
from mongeampere.base.errors import InputError, located
from mongeampere.study.config import Config, read_overrides

_YAML = (".yaml", ".yml", ".json")


def workflow_folder() -> Path:
    """Inside a wheel, or at the top of the checkout that is installed as editable."""
    package = Path(__file__).parents[1]
    return package / "workflow" if (package / "workflow").exists() else package.parents[1]


def _is_config(path: Path) -> bool:
    """After the first config file a target may follow, and a record is a JSON file too."""
    return path.suffix in _YAML and (path.parent.name, path.suffix) != ("solves", ".json")


def take_config_files(arguments: list[str]) -> tuple[list[str], list[Path]]:
    """Snakemake would read them itself first, and fails on UTF-16 and on tabs."""
    rest, files, taking = [], [], False
    for word in arguments:
        flag, _, value = word.partition("=")
        if flag in ("--configfile", "--configfiles"):
            taking = not value
            files += [Path(value)] if value else []
        elif taking and not word.startswith("-") and (not files or _is_config(Path(word))):
            files.append(Path(word))
        else:
            taking = False
            rest.append(word)
    if taking and not files:
        raise InputError("--configfile needs the name of a file")
    return rest, files


def check_config_keys(arguments: list[str]) -> None:
    """Snakemake would end in a traceback at a key such as problems.bowl.f."""
    taking = False
    for word in arguments:
        if word.startswith("-"):
            flag, _, word = word.partition("=")
            taking = flag in ("--config", "-C")
        if taking and word:
            with located("--config"):
                read_overrides([word])


def usage() -> str:
    keys = (f"  {name:<24} {key.description}" for name, key in Config.model_fields.items())
    text = Path(__file__).with_name("reproduce_help.txt").read_text(encoding="utf-8")
    return text.format(keys="\n".join(keys))


def reproduce(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(usage(), end="")
        return 0
    from mongeampere.study.launch import run_snakemake  # Snakemake is slow to load

    folder = workflow_folder()
    arguments, files = take_config_files(arguments)
    check_config_keys(arguments)
    arguments = ["--help" if word == "--snakemake-help" else word for word in arguments]
    # Snakemake and matplotlib keep caches in the home folder, which may be read-only.
    cache = runtime.cache_folder()
    if cache.name != "mongeampere":
        os.environ.update(XDG_CACHE_HOME=str(cache), MPLCONFIGDIR=str(cache / "matplotlib"))
    if not Path("profiles/slurm").exists():
        packaged = str(folder / "profiles/slurm")
        arguments = [packaged if word == "profiles/slurm" else word for word in arguments]
    arguments = ["--snakefile", str(folder / "Snakefile"), *arguments]
    return 0 if run_snakemake(arguments, [file.absolute() for file in files]) else 1

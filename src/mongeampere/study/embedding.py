"""How the study's Snakefile was read: by itself, or as a module of another workflow."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from snakemake.io import IOFile

from mongeampere.base.errors import InputError, located
from mongeampere.study.config import Config, load_config, read_overrides

Hook = Callable[[list[str]], None]


class Embedding:
    """Make it while the Snakefile is read, since Snakemake forgets a module's settings after."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._modifier = workflow, workflow.modifier
        self._defaults = Path(str(workflow.current_basedir), "config.yaml")
        self.is_module = not self._modifier.is_main_snakefile()
        name = self._modifier.namespace if self.is_module else ""
        #: The environment variable that tells jobs on other nodes where the plan is.
        self.plan_variable = f"MONGEAMPERE_PLAN_{name}".rstrip("_")

    def ignore_stray_scripts(self) -> None:
        """Snakemake puts the Snakefile's folder first on Python's path. Put it last."""
        folder = self._defaults.parent.resolve()
        sys.path.sort(key=lambda entry: Path(entry).resolve() == folder)

    def rule(self, name: str) -> str:
        """Return the name that `use rule * from study as …` has given to a rule of ours."""
        return self._modifier.modify_rulename(name) if self.is_module else name

    def config(self, more_files: list[Path]) -> Config:
        """A module has its own config, and leaves the run's files and flags to its parent."""
        if self.is_module:
            if self._modifier.path_modifier.prefix:
                raise InputError(
                    "the study takes no `prefix`; set `results` in the module's config"
                )
            own = self._modifier.globals["config"]
            return load_config([self._defaults], own, "the module's config")
        settings = self._workflow.config_settings
        first = Path("config.yaml") if Path("config.yaml").exists() else self._defaults
        with located("--config"):
            overrides = read_overrides(settings.config_args or ())
        return load_config([first, *map(Path, settings.configfiles), *more_files], overrides)

    def forget_inputs_of(self, stamps: Iterable[Path]) -> None:
        """A stamp's inputs are the solves that were due. A parent reruns it if they change."""
        for stamp in stamps if self.is_module else ():
            self._workflow.persistence.cleanup_metadata(IOFile(str(stamp)))

    def add_hooks(self, **hooks: Hook) -> None:
        """Put these in front of the main Snakefile's hooks, which are all that Snakemake runs."""
        for name, ours in hooks.items():
            theirs = getattr(self._workflow, f"_{name}")
            setattr(self._workflow, f"_{name}", _one_after_the_other(ours, theirs))


def _one_after_the_other(first: Hook, second: Hook) -> Hook:
    def both(logs: list[str]) -> None:
        first(logs)
        second(logs)

    return both

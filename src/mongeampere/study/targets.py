"""Targets as users type them. Snakemake knows a file only by the path that its rule gives."""

import argparse
from pathlib import Path

from mongeampere.study.config import read_overrides, results_folder
from mongeampere.study.grid import parts_of_cell_name


def as_the_rules_name_them(
    options: argparse.Namespace, working_folder: Path, config_files: list[Path]
) -> list[str] | None:
    """Respell each target in the results folder, such as the full path that a run prints."""
    if not any("/" in str(target) for target in options.targets or ()):
        return options.targets
    own_config = [path for path in [working_folder / "config.yaml"] if path.exists()]
    results = results_folder([*own_config, *config_files], read_overrides(options.config or ()))
    root = (working_folder / results).resolve()

    def respelt(target: str) -> str:
        path = (working_folder / target).resolve()
        if path.parent == root / "solves":
            parts_of_cell_name(path.stem)  # Snakemake would only say that it has no rule
        is_result = "/" in target and path.is_relative_to(root)
        return str(results / path.relative_to(root)) if is_result else target

    return [respelt(str(target)) for target in options.targets]

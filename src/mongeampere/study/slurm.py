"""What Snakemake's SLURM plugin needs help with."""

import os
import shlex
import shutil
from pathlib import Path

from mongeampere.base.files import atomic


def keep_slurm_conf(folder: Path) -> None:
    """The plugin clears SLURM_CONF before it calls srun, which then cannot find the cluster.

    Where the variable is in use, jobs get an `srun` on their PATH that sets it again.
    """
    conf, srun = os.environ.get("SLURM_CONF"), shutil.which("srun")
    if not conf or not srun:
        return
    with atomic(folder / "srun") as draft:
        draft.write_text(
            f'#!/bin/sh\nSLURM_CONF={shlex.quote(conf)} exec {shlex.quote(srun)} "$@"\n'
        )
        draft.chmod(0o755)
    os.environ["PATH"] = f"{folder.resolve()}{os.pathsep}{os.environ['PATH']}"

"""Install micromamba from conda-forge into the given folder, and print the channel that served.

This runs on whichever Python the user has, from 3.8 on. py-rattler reads no .condarc, so the
mirror, the proxies and the certificates are taken from there by hand.
"""

from __future__ import annotations

import asyncio
import os
import re
import sys
from pathlib import Path
from typing import Any

import rattler
import yaml

MICROMAMBA = "micromamba ==2.9.0 0"
CHANNEL = "conda-forge"
CONFIG_FOLDERS = ("/etc/conda", "~/.config/conda", "~/.conda")


def config_files() -> list[Path]:
    """List conda's config files. Later ones overrule earlier ones."""
    files: list[Path] = []
    for folder in (Path(name).expanduser() for name in CONFIG_FOLDERS):
        files += [folder / ".condarc", folder / "condarc"]
        files += sorted((folder / "condarc.d").glob("*.y*ml"))
    named = os.environ.get("CONDARC", ""), os.environ.get("MAMBARC", "")
    files += [Path(name).expanduser() for name in ("~/.condarc", "~/.mambarc", *named)]
    return [path for path in files if path.is_file()]


def user_settings() -> dict[str, Any]:
    """Merge conda's config files and the variables that overrule them."""
    settings: dict[str, Any] = {}
    for path in config_files():
        settings.update(yaml.safe_load(os.path.expandvars(path.read_text())) or {})
    for prefix in ("CONDA_", "MAMBA_"):
        for key in ("channel_alias", "ssl_verify"):
            settings[key] = os.environ.get(prefix + key.upper()) or settings.get(key)
    return settings


def channel_of(settings: dict[str, Any]) -> str:
    """Return the address of the user's mirror of conda-forge, or its plain name."""
    for entry in settings.get("channels") or ():
        if re.fullmatch(rf"\w+://.*{CHANNEL}[^/]*/?", entry):
            return entry
    if mirrors := (settings.get("mirrored_channels") or {}).get(CHANNEL):
        return mirrors[0]
    server = (settings.get("custom_channels") or {}).get(CHANNEL) or settings["channel_alias"]
    return f"{server.rstrip('/')}/{CHANNEL}" if server else CHANNEL


def export_network_settings(settings: dict[str, Any]) -> None:
    """Put the proxies and the certificates where py-rattler looks for them."""
    for scheme, proxy in (settings.get("proxy_servers") or {}).items():
        if scheme in ("http", "https") and proxy:
            os.environ[f"{scheme}_proxy"] = os.environ[f"{scheme.upper()}_PROXY"] = proxy
    if Path(str(settings["ssl_verify"])).is_file():
        os.environ["SSL_CERT_FILE"] = settings["ssl_verify"]


async def install(channel: str, prefix: Path) -> None:
    """Solve for micromamba and unpack it, with the downloads beside the prefix."""
    downloads, client = prefix.with_name("downloads"), rattler.Client.authenticated_client()
    records = await rattler.solve(
        [channel],
        [MICROMAMBA],
        gateway=rattler.Gateway(cache_dir=downloads, client=client),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(records, prefix, cache_dir=downloads, client=client, show_progress=False)


def main() -> None:
    settings = user_settings()
    export_network_settings(settings)
    channel = channel_of(settings)
    asyncio.run(install(channel, Path(sys.argv[1])))
    print(channel, flush=True)
    os._exit(0)  # py-rattler's threads can crash the interpreter as it shuts down


if __name__ == "__main__":
    main()

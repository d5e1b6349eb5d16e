"""Stops a build that would hold no code. Hatchling runs this for a wheel, an sdist and an editable install."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Symbolic links in a checkout, and real folders in an sdist.
LINKS = ("reachline/pipeline", "reachline/stages")


class CheckLinks(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        broken = [link for link in LINKS if not Path(self.root, link, "__init__.py").is_file()]
        if broken:
            raise SystemExit(
                f"error: Reachline cannot be built, because there is no code at {' or '.join(broken)}.\n"
                "A symbolic link belongs there, but Git writes a small text file instead if core.symlinks is false.\n"
                "Clone again with `git clone -c core.symlinks=true`, on a file system that has links, or run here:\n"
                f"    git config core.symlinks true && git checkout -- {' '.join(broken)}"
            )

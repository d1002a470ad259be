"""Writes the commit into every built package. All other settings are in pyproject.toml."""

import json
import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

ROOT = Path(__file__).resolve().parent
# Importing the package would need its dependencies, which a build does not have.
PROVENANCE = runpy.run_path(str(ROOT / "nca/runs/results/provenance.py"))
REVISION = json.dumps(PROVENANCE["revision_of"](ROOT))  # before the build adds files to the tree


def stamp(folder: str) -> None:
    """Write the revision into the copy of the package in `folder`."""
    path = Path(folder, PROVENANCE["STAMP"])
    path.unlink(missing_ok=True)  # it may be a hard link to a file of the source
    path.write_text(REVISION, encoding="utf-8")


class StampedBuild(build_py):
    """Builds the files of a wheel. An editable install needs no stamp, as it can ask git."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            stamp(self.build_lib)


class StampedSource(sdist):
    """Builds the source archive, which hands its stamp on to a wheel that is built from it."""

    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        stamp(base_dir)


setup(cmdclass={"build_py": StampedBuild, "sdist": StampedSource})

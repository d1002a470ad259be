"""Refuse a Python that the project does not support, before pip spends minutes finding that out.

The Makefile runs this first, with the name of the environment if that exists already. It must run
under old versions too, and so uses nothing newer than Python 3.6.
"""

import re
import shutil
import sys
from pathlib import Path


def main() -> None:
    """End with one line and the status 1 unless this Python is within `requires-python`."""
    project = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    ((first, beyond),) = re.findall(r'requires-python = ">=3\.(\d+),<3\.(\d+)"', project)
    supported = [f"3.{minor}" for minor in range(int(first), int(beyond))]
    own = f"{sys.version_info.major}.{sys.version_info.minor}"
    if own in supported:
        return
    installed = [version for version in supported if shutil.which(f"python{version}")]
    cure = f"add PYTHON=python{(installed or supported)[-1]} to the make command"
    if not installed:
        cure = f"install one, and {cure}"
    culprit = f"this is Python {own}"
    if sys.argv[1:]:
        culprit, cure = f"{sys.argv[1]} has Python {own}", f"delete that folder, and {cure}"
    sys.exit(f"Error: {culprit}, and memory-nca needs {supported[0]} to {supported[-1]}; {cure}")


if __name__ == "__main__":
    main()

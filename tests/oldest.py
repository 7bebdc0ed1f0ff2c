"""Installs the oldest release of each dependency that pyproject.toml allows: `tox -e oldest`."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())[
        "project"
    ]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    bounds = (re.match(r"([\w-]+)>=([\d.]+)", line) for group in groups for line in group)
    pins = {f"{bound[1]}=={bound[2]}" for bound in bounds if bound}
    subprocess.run([sys.executable, "-m", "pip", "install", *sorted(pins)], check=True)

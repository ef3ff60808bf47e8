"""Prints the declared dependencies, or with --lowest pins each to the first release that it allows."""

import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for requirement in project["dependencies"]:
        print(requirement.replace(">=", "==") if "--lowest" in sys.argv else requirement)

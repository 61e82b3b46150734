"""The virtual environments of the scripts beside this file. It needs nothing but Python."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class Environment:
    """A virtual environment in the project's folder, made on first use."""

    def __init__(self, name: str = ".venv") -> None:
        if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip could say so)
            sys.exit(f"Python 3.11 or newer is needed, but this is {sys.version.split()[0]}.")
        self.bin = ROOT / name / ("Scripts" if os.name == "nt" else "bin")
        if not any(self.bin.glob("pip*")):
            venv.create(ROOT / name, with_pip=True)

    def install(self, *requirements: str) -> None:
        """Install with pip, within constraints.txt."""
        self.run("python", "-m", "pip", "install", "-q", "-c", "constraints.txt", *requirements)

    def run(self, program: str, *arguments: str, **variables: str) -> None:
        """Run one of the environment's programs, and end the script if it fails."""
        print("$", program, *arguments, flush=True)
        command = [self.bin / program, *arguments]
        if status := subprocess.run(command, cwd=ROOT, env=os.environ | variables).returncode:
            sys.exit(status)

"""The virtual environments of the scripts beside this file. It needs nothing but Python."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class Environment:
    """A virtual environment in `home`, where its programs run. It is made on first use."""

    def __init__(self, name: str = ".venv", home: Path = ROOT) -> None:
        if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip could say so)
            sys.exit(f"Python 3.11 or newer is needed, but this is {sys.version.split()[0]}.")
        self.home = home
        self.bin = home / name / ("Scripts" if os.name == "nt" else "bin")
        if not any(self.bin.glob("pip*")):
            venv.create(home / name, with_pip=True)

    def install(self, *requirements: str) -> None:
        """Install with pip, within constraints.txt."""
        # Compiling every module would take half the time, and most are never imported.
        options = ["-q", "--no-compile", "-c", str(ROOT / "constraints.txt")]
        self.run("python", "-m", "pip", "install", *options, *requirements)

    def run(self, program: str, *arguments: str, **variables: str) -> None:
        """Run one of the environment's programs, and end the script if it fails."""
        print("$", program, *arguments, flush=True)
        variables["PYTHONDONTWRITEBYTECODE"] = ""  # what is imported is compiled once
        command = [self.bin / program, *arguments]
        if status := subprocess.run(command, cwd=self.home, env=os.environ | variables).returncode:
            sys.exit(status)

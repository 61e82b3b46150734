"""The released commit, unpacked beside the working copy, for studies that compare the two."""

import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "e85d225"
ROOT = Path(__file__).resolve().parents[1]


@contextmanager
def released() -> Iterator[Path]:
    """A folder that holds the released package and its benchmarks."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def run_in(tree: Path, code: str, *arguments: object) -> str:
    """What `code` prints when it runs on one thread with the package of `tree`."""
    variables = {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.check_output(command, cwd=tree, env=os.environ | variables, text=True)

"""Reading the table and the scale that a command's members are set against."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mortality_sklearn.cli.reading_flags import reading_options
from mortality_sklearn.io import read_panel, read_scale


def table_files(options: Namespace) -> list[str]:
    """The files named after the members', or by `--table`."""
    return [*options.files, *options.table]


def read_table(options: Namespace) -> pd.DataFrame:
    """The table, read by the reading flags."""
    if not table_files(options):
        raise ValueError("Name a table of mortality to compare with, as --table FILE.")
    return read_panel(*table_files(options), **reading_options(options))


def read_scales(options: Namespace) -> Any:
    """The scale of `--scale`, or `None`."""
    if not options.scale and (options.scale_per or options.scale_sheet):
        raise ValueError("--scale-per and --scale-sheet are for reading a scale. Add --scale.")
    if not options.scale:
        return None
    return read_scale(*options.scale, per=options.scale_per, sheet=options.scale_sheet)


def describe_files(names: Sequence[str]) -> str:
    """Their names, without the folders."""
    return ", ".join(Path(name).name for name in names)

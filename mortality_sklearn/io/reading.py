"""From files to a panel."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from mortality_sklearn.cube import Cube
from mortality_sklearn.exceptions import DataWarning

_HMD_KINDS = {"Deaths": "deaths", "Exposures": "exposure", "Population": "exposure", "Mx": "rate"}


def read_panel(*sources: Any) -> pd.DataFrame:
    """Read HMD files or tidy CSV files as one panel."""
    parts = [_read(Path(source)) for source in sources]
    panel = pd.concat(parts, axis=1, join="inner")
    if any(len(part) > len(panel) for part in parts):
        span = f"{panel.index[0]}-{panel.index[-1]}"
        warnings.warn(f"Kept the years that all files share, {span}.", DataWarning, stacklevel=2)
    measures = set(panel.columns.get_level_values("measure"))
    if measures == {"rate", "exposure"}:
        counts = {"deaths": panel["rate"] * panel["exposure"], "exposure": panel["exposure"]}
        panel = pd.concat(counts, axis=1, names=["measure"])
    elif "deaths" not in measures:
        panel = panel["rate"]
    return Cube.from_panel(panel).to_panel()


def _read(path: Path) -> pd.DataFrame:
    if path.suffix == ".csv":
        table = pd.read_csv(path).rename(columns={"population": "exposure"})
        table = table.drop(columns=["lower", "upper"], errors="ignore")
        levels = [c for c in table if c not in ("year", "age", "deaths", "exposure", "rate")]
        wide = table.pivot(index="year", columns=[*levels, "age"])
        return wide.rename_axis(columns=["measure", *levels, "age"])
    country, kind = path.stem.split("_1x")[0].split("_5x")[0].split(".")
    skip = 0 if path.read_text().split()[0] == "Year" else 2
    table = pd.read_csv(path, sep=r"\s+", skiprows=skip, na_values=".", dtype={0: str, 1: str})
    table = table.rename(columns=str.lower)[~table["Year"].str.endswith("-")]
    table["year"] = table["year"].str[:4].astype(int)
    table["age"] = table["age"].str.extract(r"(\d+)")[0].astype(int)
    wide = table.pivot(index="year", columns="age")
    return pd.concat({(_HMD_KINDS[kind], country): wide}, axis=1).rename_axis(
        columns=["measure", "country", "sex", "age"]
    )

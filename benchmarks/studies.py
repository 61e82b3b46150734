"""The panels and splits of the studies, for the benchmarks and the tests alike."""

import argparse
from pathlib import Path

import pandas as pd

from mortality_sklearn.io import read_panel
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def parser(description: str | None) -> argparse.ArgumentParser:
    """A command line with the option `--data`."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--data", type=Path, default=DEFAULT_DATA, help="the data folder")
    return options


def countries(data: Path) -> list[str]:
    """The codes of the countries in `hmd/`."""
    return sorted(path.name.split(".")[0] for path in (data / "hmd").glob("*.Deaths_1x1.txt"))


def hmd_counts(data: Path, codes: list[str], grid: str = "1x1") -> pd.DataFrame:
    """Deaths and exposures as published: (measure, country, sex, age)."""
    folder = data / ("hmd" if grid == "1x1" else f"hmd_{grid}")
    kinds = ("Deaths", "Exposures")
    return read_panel(*(folder / f"{code}.{kind}_{grid}.txt" for code in codes for kind in kinds))


def hmd(data: Path, codes: list[str] | None = None, open_age: int = 90) -> pd.DataFrame:
    """Women and men, 1960-2019, in single ages up to an open group."""
    counts = hmd_counts(data, codes or countries(data))
    counts = select(counts, sex=["female", "male"], years=(1960, 2019))
    return AgeGrouper(open_age=open_age).fit_transform(counts)


def hmd_all_years(data: Path, open_age: int = 90) -> pd.DataFrame:
    """Women and men from 1896 to 2019, with NaN in the years that a country lacks."""
    panels = {code: country(data, code, 1896, open_age).loc[:2019] for code in countries(data)}
    joined = pd.concat(panels, axis=1, names=["country"]).sort_index()
    return joined.reorder_levels(["measure", "country", "sex", "age"], axis=1).sort_index(axis=1)


def country(data: Path, code: str, first_year: int, open_age: int) -> pd.DataFrame:
    """One country's women and men, up to its last year."""
    counts = hmd_counts(data, [code])
    counts = select(counts, country=code, sex=["female", "male"], years=(first_year, None))
    return AgeGrouper(open_age=open_age).fit_transform(counts)


def world(data: Path) -> pd.DataFrame:
    """The UN's rates by country and sex, in abridged ages and five-year periods."""
    return read_panel(data / "wpp" / "mxF.txt", data / "wpp" / "mxM.txt")


def us_national(data: Path) -> pd.DataFrame:
    """US men, 1969-2019, ages 0-84 and 85+. The exposure is the population on 1 January."""
    tables = [
        pd.read_csv(data / "us" / name, sep=r"\s+", dtype={"Year": str, "Age": str})
        .assign(age=lambda table: table["Age"].str.rstrip("+").astype(int))
        .pivot(index="Year", columns="age", values="Male")
        .loc["1969":"2019"]
        .rename(index=int)
        .rename_axis("year")
        for name in ("USA.Mx_1x1.txt", "USA.Population.txt")
    ]
    rates, population = tables
    counts = {"deaths": rates * population, "exposure": population}
    return AgeGrouper(open_age=85).fit_transform(pd.concat(counts, axis=1, names=["measure"]))


def us_states(data: Path) -> pd.DataFrame:
    """Men of the 50 states and DC, 1969-2019, ages 0-84 and 85+."""
    return read_panel(data / "us" / "states_male.csv")


def state_neighbours(data: Path) -> list[tuple[str, str]]:
    """The pairs of states that share a border."""
    table = pd.read_csv(data / "us" / "state_neighbours.csv")
    return list(table.itertuples(index=False, name=None))

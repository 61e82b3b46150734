"""Bulgaria against the USA: how well each weight model learns the rotation curve, and how fast."""

import time
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import studies
from mortality_sklearn import RotatingLCLSTM
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper

PAPER: dict[str, Any] = {"benchmark": "USA", "teacher": "curve"}
MODELS: dict[str, dict[str, Any]] = {
    "two layers": {},
    "one layer": {"n_layers": 1},
    "linear": {"weight_model": "linear"},
    "last year's weight": {"weight_model": "curve"},
}
PUBLISHED = {"two layers": 0.00085, "one layer": 0.00112, "linear": 0.00240}
EPOCHS = [1, 10, 25, 50, 100, 200, 300]
HELD_OUT = 15


def panel(data: Path) -> pd.DataFrame:
    """Both sexes together, 1947-2021, ages 0-99 and 100+."""
    counts = select(studies.hmd_counts(data, ["BGR", "USA"]), sex="total", years=(1947, 2021))
    return AgeGrouper(open_age=100).fit_transform(counts)


def histories(counts: pd.DataFrame, **options: Any) -> dict[str, pd.DataFrame]:
    """Each model's errors by epoch."""
    return {
        name: RotatingLCLSTM(**PAPER, **settings, **options).fit(counts).history_
        for name, settings in MODELS.items()
    }


def by_epoch(results: dict[str, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """A row for some of the epochs. A model without epochs has the same errors in all."""
    tables = {name: h[columns].reindex(EPOCHS, method="ffill") for name, h in results.items()}
    return pd.concat(tables, axis=1)


def main() -> None:
    options = studies.parser(__doc__)
    options.add_argument("--seeds", type=int, default=5, help="fits of the two-layer network")
    arguments = options.parse_args()
    counts = panel(arguments.data)
    show = "{:.5f}".format

    start = time.process_time()
    RotatingLCLSTM(**PAPER, epochs=1).fit(counts)
    loading = time.process_time() - start
    runs = []
    for seed in range(arguments.seeds):
        start = time.process_time()
        model = RotatingLCLSTM(**PAPER, random_state=seed).fit(counts)
        runs.append({"mse": model.history_["mse"].iloc[-1], "seconds": time.process_time() - start})

    results = histories(counts)
    print("Training error of the weight, by epoch")
    print(by_epoch(results, ["mse", "rmse"]).to_string(float_format=show))
    published = pd.DataFrame({"published mse, 50 epochs": PUBLISHED})
    published["published rmse"] = published.iloc[:, 0] ** 0.5
    mse = by_epoch(results, ["mse"]).droplevel(1, axis=1)
    published["ours, 50 epochs"], published["ours, 300 epochs"] = mse.loc[50], mse.iloc[-1]
    print(f"\n{published.to_string(float_format=show)}")

    print(f"\nError in the last {HELD_OUT} years, held out")
    held = histories(counts, validation_years=HELD_OUT)
    print(by_epoch(held, ["val_mse", "val_rmse"]).to_string(float_format=show))
    print("\nTwo layers and 300 epochs by seed, on one core")
    print(pd.DataFrame(runs).rename_axis("seed").to_string(float_format=show))
    print(f"Loading torch, once in a process: {loading:.1f} s")


if __name__ == "__main__":
    main()

"""How often a 90% model confidence set excludes one of three equally good models."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray
from mortality_sklearn.numerics.evaluation.confidence_set import p_values

DESIGNS = [(3, 1, 0.0), (13, 1, 0.0), (13, 1, 0.6), (13, 10, 0.0), (13, 10, 0.6), (40, 1, 0.0)]
REPEATS = 500


def windows(n_windows: int, horizon: int) -> BoolArray:
    """Which years each window tests, for origins one year apart."""
    ahead = np.arange(n_windows + horizon - 1) - np.arange(n_windows)[:, None]
    return (ahead >= 0) & (ahead < horizon)


def equal_losses(tested: BoolArray, persistence: float, rng: np.random.Generator) -> FloatArray:
    """Each window's mean of three independent AR(1) series of yearly losses."""
    yearly = lfilter([1], [1, -persistence], rng.normal(size=(tested.shape[1] + 20, 3)), axis=0)
    return 10 + tested @ yearly[20:] / tested.sum(axis=1, keepdims=True)


def bootstrap_excludes(losses: FloatArray, horizon: int, seed: int) -> bool:
    """Whether the block bootstrap of the package `arch` does."""
    from arch.bootstrap import MCS

    test = MCS(losses, 0.1, 200, max(horizon, int(np.sqrt(len(losses)))), seed=seed)
    test.compute()
    return bool(test.excluded)


def main() -> None:
    """Print the shares, which should be 0.1. Those of `arch` are added if it is installed."""
    rng, rows = np.random.default_rng(0), []
    for n_windows, horizon, persistence in DESIGNS:
        tested = windows(n_windows, horizon)
        samples = [equal_losses(tested, persistence, rng) for _ in range(REPEATS)]
        row: dict = {"windows": n_windows, "horizon": horizon, "persistence": persistence}
        row["ours"] = np.mean([p_values(s, tested, 499, rng).min() <= 0.1 for s in samples])
        if find_spec("arch"):
            row["arch"] = np.mean(
                [bootstrap_excludes(s, horizon, i) for i, s in enumerate(samples)]
            )
        rows.append(row)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()

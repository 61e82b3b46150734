"""Running many fits, in parallel and behind a progress bar."""

import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

Result = TypeVar("Result")


def run_all(
    tasks: Sequence[Callable[[], Result]], title: str, n_jobs: int | None, progress: bool | None
) -> list[Result]:
    """The result of each task, in order. `progress=None` shows the bar only on a terminal."""
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # a backend that cannot hand results over one by one
        parallel = Parallel(n_jobs=n_jobs)
    hidden = None if progress is None else not progress
    # Tasks in threads swap the warning filters under each other; this puts the caller's back.
    with warnings.catch_warnings():
        # The data rides in the task, not in its arguments. Dask keeps large arguments on one
        # worker only, and could not repeat a task after losing that worker.
        results = parallel(delayed(task)() for task in tasks)
        return list(tqdm(results, title, len(tasks), leave=False, unit="fit", disable=hidden))

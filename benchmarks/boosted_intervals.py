"""The time of the boosted model's intervals for the 51 states, beside the released code's."""

from benchmarks import studies
from benchmarks.released import ROOT, released, run_in

JOB = """
import statistics, sys, time, warnings
from pathlib import Path
from benchmarks import studies
from mortality_sklearn import BoostedLeeCarter

warnings.simplefilter("ignore")
model, seconds = BoostedLeeCarter().fit(studies.us_states(Path(sys.argv[1]))), []
for _ in range(3):
    start = time.process_time()
    model.predict_interval(range(2020, 2030))
    seconds.append(time.process_time() - start)
print(statistics.median(seconds))
"""


def main() -> None:
    data = studies.parser(__doc__).parse_args().data.resolve()
    with released() as tree:
        then, now = (float(run_in(folder, JOB, data)) for folder in (tree, ROOT))
    print(f"Released {then:.2f} s, now {now:.2f} s: {then / now:.1f} times as fast")


if __name__ == "__main__":
    main()

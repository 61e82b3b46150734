"""What is bound to fail is refused early, and a failed write leaves nothing behind."""

import gc
import os
import subprocess
import sys
from base64 import b64decode
from io import BytesIO

import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from mortality_sklearn import LeeCarter
from mortality_sklearn._memory import free_memory
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.io.writing import workbook
from mortality_sklearn.plotting.lettering import save_figure
from mortality_sklearn.report.markup import picture

posix = pytest.mark.skipif(os.name != "posix", reason="These limits and signals are POSIX's.")


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(LeeCarter, "fit", lambda *_: pytest.fail("It came as far as the fit."))


@pytest.mark.parametrize(
    "command, rows",
    [
        ("forecast --horizon 10", 3 * 10 * 31),
        ("life-table --horizon 10", 3 * 34 * 31),
        ("backtest --horizon 5 --windows 2", 3 * 5 * 2),
    ],
)
def test_too_many_rows_for_excel_are_refused_before_the_fit(
    run, regions, no_fit, monkeypatch, command, rows
):
    monkeypatch.setattr(workbook, "MAX_ROWS", 20)
    said = run(command, regions, "--as-is -m LeeCarter -o out.xlsx", status=2)
    assert f"has {rows:,} rows" in said.err


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_too_many_paths_are_refused_before_the_fit(run, regions, no_fit, command):
    said = run(command, regions, "-m LeeCarter --paths 1000000000", status=2)
    assert "Lower --paths or --horizon" in said.err


@pytest.mark.parametrize(
    "line, files",
    [
        (
            "0::/a/b",
            {
                "a/memory.max": 5000,
                "a/memory.current": 3000,
                "a/b/memory.max": "max",
                "a/memory.stat": "inactive_file 500",
            },
        ),
        (
            "4:memory:/docker/x",
            {"memory/memory.limit_in_bytes": 4000, "memory/memory.usage_in_bytes": 1500},
        ),
    ],
)
def test_a_containers_limit_is_known(tmp_path, line, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert free_memory(tmp_path) == (2500, "left under the container's limit")


@posix
def test_a_process_limit_is_known(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda kind: (1000, 1000))
    assert free_memory() == (0, "left under the process's limit")


@posix
@pytest.mark.parametrize("flag", ["-o out.csv", "-o out.parquet", "-o out.xlsx", "--save out.zip"])
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_write_that_fails_is_named_and_leaves_nothing(run, regions, tmp_path, flag):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, before[1]))
    try:
        said = run("forecast", regions, "-m LeeCarter --paths 5", flag, status=2)
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert f"{flag.split()[1]} was not written: File too large." in said.err
    assert not list(tmp_path.iterdir())


@posix
def test_sigterm_during_a_write_leaves_no_temporary_file(tmp_path):
    code = (
        "import signal, sys\n"
        "from mortality_sklearn.io.writing.atomic import atomic_path\n"
        "with atomic_path(sys.argv[1]) as temporary:\n"
        "    temporary.write_text('half')\n"
        "    signal.raise_signal(signal.SIGTERM)\n"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "out.csv"]).returncode == 143
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("label", ["北京", "महाराष्ट्र"])
@pytest.mark.filterwarnings("error")
def test_a_label_in_another_script_stays_text_in_a_page(monkeypatch, label):
    own = [font for font in fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(fontManager, "ttflist", own)
    figure = Figure()
    figure.add_subplot().set_yticks([0], [label])
    image = picture(figure, "", "").split("data:image/svg+xml;base64,")[1].split('"')[0]
    assert f">{label}</text>" in b64decode(image).decode()
    with pytest.warns(DataWarning, match="No installed font"):
        save_figure(figure, BytesIO(), format="png")

"""Install a wheel and the git URL elsewhere, and run the main job without and with torch."""

from pathlib import Path
from tempfile import TemporaryDirectory

from environment import ROOT, Environment

ROTATING = ["forecast", "--model", "RotatingLCLSTM", "--horizon", "5", "--paths", "50"]
WITHOUT_TORCH = (
    "import importlib.util, sys; sys.exit(importlib.util.find_spec('torch') is not None)"
)


def try_source(url: str, home: Path) -> None:
    home.mkdir()
    env = Environment(home=home)
    env.install(f"mortality-sklearn @ {url}")
    env.run("python", "-c", WITHOUT_TORCH)
    env.run("mortality-sklearn", "backtest")
    env.run("mortality-sklearn", "forecast", "--output", "rates.xlsx", "--report", "report.html")
    (home / "members.csv").write_text("birth,sex,amount\n1940-05-17,F,9600\n", encoding="utf-8")
    env.run(
        "mortality-sklearn", "value", "members.csv", "--date", "2007-12-31", "--report", "v.html"
    )
    env.run("mortality-sklearn", *ROTATING, "--param", "weight_model=linear")
    env.install(f"mortality-sklearn[lstm] @ {url}")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    env.run("python", "-c", readme.split("```python")[1].split("```")[0])
    env.run("mortality-sklearn", *ROTATING, "--param", "epochs=5")


def main() -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        Environment("builder", folder).run("pip", "wheel", "-q", "--no-deps", str(ROOT))
        try_source(next(folder.glob("*.whl")).as_uri(), folder / "wheel")
        # Older versions of pip refuse a URL without a host.
        try_source(ROOT.as_uri().replace("file://", "git+file://localhost"), folder / "git")
    print("Both sources install and run, without torch and with it.")


if __name__ == "__main__":
    main()

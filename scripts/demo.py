"""Install the package, then backtest and forecast the bundled US data. Results go to output/."""

from environment import ROOT, Environment


def main() -> None:
    env = Environment()
    env.install("-e", ".")
    (ROOT / "output").mkdir(exist_ok=True)
    env.run("mortality-sklearn", "backtest")
    files = ["--output", "output/forecast.csv", "--plot", "output/forecast.png"]
    env.run("mortality-sklearn", "forecast", *files, "--report", "output/report.html")


if __name__ == "__main__":
    main()

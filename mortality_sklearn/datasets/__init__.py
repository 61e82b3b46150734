"""Data that needs no download: one real panel, and simulated ones."""

from mortality_sklearn.datasets.members import make_members
from mortality_sklearn.datasets.simulated import make_mortality
from mortality_sklearn.datasets.us_ssa import load_us_ssa

__all__ = ["load_us_ssa", "make_members", "make_mortality"]

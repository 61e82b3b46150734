"""Improvement scales in files."""

from mortality_sklearn.io.scales.reading import read_scale
from mortality_sklearn.io.scales.writing import write_scale

__all__ = ["read_scale", "write_scale"]

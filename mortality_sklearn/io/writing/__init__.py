"""Panels and tables to files, whole or not at all."""

from mortality_sklearn.io.writing.atomic import atomic_path
from mortality_sklearn.io.writing.tables import write_panel, write_table

__all__ = ["atomic_path", "write_panel", "write_table"]

"""Reading panels from files, and writing them."""

from mortality_sklearn.io.inspection import Inspection, inspect_files
from mortality_sklearn.io.reading import read_panel
from mortality_sklearn.io.scales import read_scale, write_scale
from mortality_sklearn.io.writing import atomic_path, write_panel, write_table

__all__ = [
    "Inspection",
    "atomic_path",
    "inspect_files",
    "read_panel",
    "read_scale",
    "write_panel",
    "write_scale",
    "write_table",
]

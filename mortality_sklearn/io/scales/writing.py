"""Writing an improvement scale."""

import os
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from mortality_sklearn.actuarial._scale import Scale
from mortality_sklearn.io.writing import atomic_path, write_table
from mortality_sklearn.numerics.arrays import FloatArray

_AXIS_TYPES = {"Age": ("3", "Age"), "Year": ("2", "Ordinal Date")}


def write_scale(
    scale: Any, path: str | os.PathLike[str], *, name: str = "Improvement scale"
) -> None:
    """Write a scale for a valuation system. `read_scale` reads it back with every digit.

    Parameters
    ----------
    scale : DataFrame or Series
        Years by ages, or by age alone.
    path : path
        `.xml` gives XTbML, the Society of Actuaries' format, with a table for each sex. `.csv`,
        `.tsv`, `.xlsx` and `.parquet` give a row for each population and age, and a column for
        each year.
    name : str, optional
        The scale's title in XTbML.
    """
    read = Scale.read(scale)
    layout = read.layout
    if Path(path).suffix.lower() in (".xml", ".xtbml"):
        document = _xtbml(read, name)
        with atomic_path(path) as temporary:
            document.write(temporary, "utf-8", xml_declaration=True)
        return
    headings = ["improvement"] if read.years is None else [str(year) for year in read.years]
    labels = layout.tidy(np.zeros(1, dtype=np.int64), {}).drop(columns="year")
    values = pd.DataFrame(read.values.swapaxes(1, 2).reshape(len(labels), -1), columns=headings)
    write_table(pd.concat([labels, values], axis=1), path)


def _xtbml(scale: Scale, name: str) -> ElementTree.ElementTree:
    sexes = scale.layout.sex_names()
    if len(set(sexes)) < len(sexes):
        raise ValueError(
            "XTbML holds one scale, or one for each sex. Choose a population with select, or "
            "write .csv or .xlsx."
        )
    if not name.isprintable():
        raise ValueError(f"name must be one line of text, but got {name!r}.")
    root = ElementTree.Element("XTbML")
    about = _add(root, "ContentClassification")
    _add(about, "TableIdentity", 0)
    _add(about, "ContentType", "Projection Scale", tc="22")
    _add(about, "TableName", name)
    for sex, values in zip(sexes, scale.values, strict=True):
        label = "Both sexes" if sex == "total" else sex.capitalize()
        _add_table(root, scale, values, name if scale.layout.sex_level is None else label)
    ElementTree.indent(root)
    return ElementTree.ElementTree(root)


def _add_table(root: ElementTree.Element, scale: Scale, values: FloatArray, title: str) -> None:
    table, ages = _add(root, "Table"), scale.layout.ages
    fields = _add(table, "MetaData")
    _add(fields, "ScalingFactor", 0)
    _add(fields, "DataType", "Floating Point", tc="2")
    _add(fields, "TableDescription", title)
    for name, points in ("Age", ages), ("Year", scale.years):
        if points is not None:
            axis, (code, kind) = _add(fields, "AxisDef", id=name), _AXIS_TYPES[name]
            _add(axis, "ScaleType", kind, tc=code)
            _add(axis, "AxisName", name)
            _add(axis, "MinScaleValue", points[0])
            _add(axis, "MaxScaleValue", points[-1])
            _add(axis, "Increment", max(np.gcd.reduce(points - points[0]), 1))
    body = _add(table, "Values")
    if scale.years is None:
        _add_values(body, ages, values[0])
    else:
        for age, own in zip(ages, values.T, strict=True):
            _add_values(_add(body, "Axis", t=str(age)), scale.years, own)


def _add_values(parent: ElementTree.Element, points: np.ndarray, values: FloatArray) -> None:
    axis = _add(parent, "Axis")
    for point, value in zip(points, values, strict=True):
        text = "" if np.isnan(value) else np.format_float_positional(value, trim="-")
        _add(axis, "Y", text, t=str(point))


def _add(
    parent: ElementTree.Element, tag: str, text: object = None, **attributes: str
) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    element.text = None if text is None else str(text)
    return element

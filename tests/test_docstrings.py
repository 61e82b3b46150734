import inspect
import re
import subprocess
import sys

import pytest
from numpydoc.docscrape import NumpyDocString, get_doc_object
from numpydoc.validate import validate

from scripts.api_pages import MODULES, public_members, public_names
from tests.estimators import MODELS

SWITCHED_OFF = {
    "ES01",  # one line may say it all
    "SS05",  # a summary may start with a plural, which numpydoc takes for a verb
    "SA01",  # See Also and Examples are required of the models, below
    "EX01",
}


def public_objects():
    """Each public function and class, and each of their methods and properties, by name."""
    found = {}
    for module in MODULES:
        for name, item in public_names(module).items():
            found[f"{module}.{name}"] = item
            for member, base in public_members(item).items() if inspect.isclass(item) else ():
                found[f"{base.__module__}.{base.__name__}.{member}"] = getattr(base, member)
    return found


OBJECTS = public_objects()


@pytest.mark.parametrize("name", OBJECTS)
def test_a_public_docstring_passes_numpydocs_validation(name):
    item = getattr(OBJECTS[name], "__func__", OBJECTS[name])  # it asks no Returns of a classmethod
    errors = validate(get_doc_object(item))["errors"]
    assert [error for error in errors if error[0] not in SWITCHED_OFF] == []


@pytest.mark.parametrize("model", MODELS)
def test_a_model_has_references_related_models_and_an_example(model):
    doc = NumpyDocString(inspect.getdoc(model))
    assert doc["See Also"]
    assert any(line.startswith(".. [1] ") for line in doc["References"])
    assert any(line.startswith(">>>") and f"{model.__name__}(" in line for line in doc["Examples"])


@pytest.mark.parametrize("model", MODELS)
def test_a_model_states_the_defaults_that_it_has(model):
    defaults = {p.name: p.default for p in inspect.signature(model).parameters.values()}
    for entry in NumpyDocString(inspect.getdoc(model))["Parameters"]:
        real = [defaults[parameter] for parameter in entry.name.split(", ")]
        if all(value is None for value in real):  # it may say what None stands for
            assert re.search("optional|default=", entry.type), entry.name
        else:  # "default=10 and 20" for two, or one value for all
            stated = [eval(text) for text in entry.type.partition("default=")[2].split(" and ")]
            assert real in (stated, stated * len(real)), entry.name


def test_a_composed_docstring_may_have_been_stripped():
    code = "from mortality_sklearn.exceptions import InputError; print(InputError.__doc__)"
    assert subprocess.check_output([sys.executable, "-OO", "-B", "-c", code]).strip() == b"None"

"""Every public estimator, so that a new one is tested without being listed."""

import inspect

import mortality_sklearn
from mortality_sklearn import preprocessing

_PUBLIC = [getattr(mortality_sklearn, name) for name in mortality_sklearn.__all__]
MODELS = [
    item
    for item in _PUBLIC
    if inspect.isclass(item)
    and issubclass(item, mortality_sklearn.BaseForecaster)
    and not inspect.isabstract(item)
]
TRANSFORMERS = [getattr(preprocessing, name) for name in preprocessing.__all__ if name[0].isupper()]

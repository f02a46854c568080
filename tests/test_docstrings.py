"""Each public name documents all its parameters and attributes, so that help() is enough."""

import dataclasses
import inspect
import re

import pandas as pd
import pytest

import skpolytree
from skpolytree import PolytreeEstimator, PolytreeImputer, datasets
from skpolytree._base import BasePolytree
from skpolytree._docstrings import inherits_docs, read_entries

PUBLIC = [getattr(skpolytree, name) for name in skpolytree.__all__ if name != "datasets"]
PUBLIC += [getattr(datasets, name) for name in datasets.__all__]
CLASSES = [public for public in PUBLIC if inspect.isclass(public)]
ESTIMATORS = [cls for cls in CLASSES if issubclass(cls, BasePolytree)]
METHODS = {
    method
    for cls in CLASSES
    for name, method in inspect.getmembers(cls, inspect.isroutine)
    if not name.startswith("_")
    and (getattr(method, "__module__", "") or "").startswith("skpolytree")
}
CALLED_BY_USERS = [public for public in PUBLIC if public not in CLASSES] + ESTIMATORS


def by_name(documented):
    return documented.__qualname__


@pytest.mark.parametrize("documented", CALLED_BY_USERS + sorted(METHODS, key=by_name), ids=by_name)
def test_the_parameters_are_those_of_the_signature(documented):
    parameters = dict(inspect.signature(documented).parameters)
    parameters.pop("self", None)
    entries = read_entries(documented, "Parameters")
    assert list(entries) == list(parameters)
    for name, entry in entries.items():
        heading, _, description = entry.partition("\n")
        assert description.strip(), name
        default = heading.partition(", default=")[2]
        if parameters[name].default is inspect.Parameter.empty:
            assert not default, name
        else:
            assert eval(default) == parameters[name].default, name


@pytest.mark.parametrize("documented", PUBLIC, ids=by_name)
def test_each_name_has_pointers_sources_and_an_example(documented):
    titles = re.findall(r"^([\w ]+)\n-+$", inspect.getdoc(documented), re.MULTILINE)
    assert titles[-3:] == ["See Also", "References", "Examples"]


@pytest.mark.parametrize("cls", ESTIMATORS, ids=by_name)
def test_the_attributes_are_those_of_a_fit(cls):
    X = pd.DataFrame({"a": [0, 0, 1, 1] * 10, "b": [0, 1, 0, 1] * 10})
    fits = [cls().fit(X, X["a"])]
    if cls is PolytreeImputer:
        fits.append(cls(n_components=2).fit(X))
    fitted_attributes = {
        name
        for fit in fits
        for name in dir(fit)
        if name.endswith("_") and not name.startswith("_") and hasattr(fit, name)
    }
    entries = read_entries(cls, "Attributes")
    assert set(entries) == fitted_attributes
    assert all("\n" in entry for entry in entries.values())


def test_a_solution_documents_its_fields():
    fields = [field.name for field in dataclasses.fields(skpolytree.Solution)]
    assert list(read_entries(skpolytree.Solution, "Attributes")) == fields


def test_an_inherited_entry_gets_the_default_of_its_new_signature():
    @inherits_docs(PolytreeEstimator)
    def function(solver="dp"):
        """Do nothing."""

    assert read_entries(function, "Parameters")["solver"].startswith('solver : str, default="dp"\n')

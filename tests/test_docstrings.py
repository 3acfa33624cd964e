"""Every public name of the mathematics packages is documented. The doctests run the examples."""

import inspect
import re

import pytest
from pydantic import BaseModel

from twin import fatigue, life, policies, surrogates

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (fatigue, life, policies, surrogates)
    for name in package.__all__
}
# These only hold the arguments or the results of a function, which gives the source.
WITHOUT_SOURCE = r".*\.(\w*Plan|\w+Terms|Unit|FailureEstimate|Surrogate)"

pytestmark = pytest.mark.parametrize("name", PUBLIC)


def undocumented(thing, docstring):
    """Return the parameters that have no entry: a line with the name, then an indented one."""
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        names = thing.model_fields.keys() - {"kind"}
    else:
        names = inspect.signature(thing).parameters.keys() - {"self"}
    return names - set(re.findall(r"^(\w+)\n {4}\S", docstring, re.M))


def test_it_has_an_example_and_describes_each_parameter(name):
    docstring = inspect.cleandoc(PUBLIC[name].__doc__)
    assert re.search(r"^Examples\n-+\n.*^>>> ", docstring, re.M | re.S)
    assert not undocumented(PUBLIC[name], docstring)


def test_it_gives_its_source(name):
    assert "References\n" in PUBLIC[name].__doc__ or re.fullmatch(WITHOUT_SOURCE, name)


def test_its_methods_and_properties_are_documented(name):
    for member, value in inspect.getmembers(PUBLIC[name]):
        function = getattr(value, "fget", value)
        if member[0] != "_" and getattr(function, "__module__", "").startswith("twin."):
            assert (docstring := inspect.getdoc(value)), member
            assert not undocumented(function, docstring), member

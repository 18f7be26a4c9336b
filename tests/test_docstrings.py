"""Every public object, and every public method that skalt defines, passes numpydoc's checks."""

import inspect
import re
from functools import reduce
from pathlib import Path

import pytest
from numpydoc.validate import validate

import skalt

MODULES = ("datasets", "distributions", "laws", "metrics", "paths", "procedures", "report")

IGNORED = {
    "ES01",  # A summary can be all that there is to say.
    "GL01",  # The summary starts on the line of the opening quotes, as in scikit-learn.
    "RT02",  # A single returned value has a name too, so that the text can refer to it.
}
# The class holds the example and the related objects.
IGNORED_IN_METHODS = IGNORED | {"SA01", "EX01"}


def find(name):
    return reduce(getattr, name.split(".")[1:], skalt)


def public_objects():
    names = [f"skalt.{name}" for name in skalt.__all__ if name not in MODULES]
    for module in MODULES:
        names += [f"skalt.{module}.{name}" for name in getattr(skalt, module).__all__]
    return names


def public_methods():
    """Inherited methods count, unless they come from another package. Properties are attributes."""
    for owner in public_objects():
        if inspect.isclass(find(owner)):
            for name, member in inspect.getmembers(find(owner), inspect.isroutine):
                module = getattr(member, "__module__", None) or ""
                if not name.startswith("_") and module.split(".")[0] == "skalt":
                    yield f"{owner}.{name}"


def errors(name, ignored):
    found = validate(name)["errors"]
    return [f"{code}: {message}" for code, message in found if code not in ignored]


@pytest.mark.parametrize("name", public_objects())
def test_object(name):
    assert errors(name, IGNORED) == []


@pytest.mark.parametrize("name", list(public_methods()))
def test_method(name):
    assert errors(name, IGNORED_IN_METHODS) == []


def test_each_citation_is_in_the_bibliography():
    root = Path(__file__).parents[1]
    sources = "".join(file.read_text(encoding="utf-8") for file in root.glob("skalt/**/*.py"))
    cited = set(re.findall(r":doc:`(.*?) </bibliography>`", sources))
    listed = (root / "docs" / "bibliography.md").read_text(encoding="utf-8")
    assert len(cited) > 5
    assert [name for name in cited if name not in listed] == []

"""The docstrings are the reference, so each must be whole, and its examples must run."""

import dataclasses
import doctest
import importlib.util
import inspect
import re

import numpy as np
import pytest

import ckmeans

MODULES = {
    "ckmeans": [],
    "ckmeans.plot": ["matplotlib"],
    "ckmeans.sklearn": ["sklearn.base"],
    "ckmeans.dask": ["dask.dataframe"],
}


@pytest.fixture(params=MODULES)
def public(request):
    """A module's public functions and classes, and those classes' own methods and properties."""
    for needed in MODULES[request.param]:
        pytest.importorskip(needed)
    module = __import__(request.param, fromlist=["__all__"])
    found = {name: getattr(module, name) for name in module.__all__}
    for name, owner in list(found.items()):
        for member, value in inspect.getmembers(owner) if inspect.isclass(owner) else ():
            function = getattr(value, "fget", value)
            if member[0] != "_" and getattr(function, "__module__", "").startswith("ckmeans"):
                found[f"{name}.{member}"] = value
    return found


def entries(text, section):
    """The names that a section of a docstring describes."""
    body = re.search(rf"^{section}\n-+\n(.*?)(?:\n\n|\Z)", text, re.MULTILINE | re.DOTALL)
    heads = re.findall(r"^\**(\w[\w, ]*?)(?: :|$)", body[1] if body else "", re.MULTILINE)
    return [name for head in heads for name in head.split(", ")]


def test_every_argument_result_and_field_is_described(public):
    for name, value in public.items():
        text = inspect.getdoc(value)
        assert text, name
        assert "." in name or "\nExamples\n" in text, name
        if dataclasses.is_dataclass(value):
            texts = [inspect.getdoc(base) for base in value.__mro__]
            described = {entry for own in texts for entry in entries(own, "Attributes")}
            fields = {field.name for field in dataclasses.fields(value) if field.name[0] != "_"}
            assert fields <= described, name
        elif callable(value) and value is not ckmeans.ClusteringWarning:
            signature = inspect.signature(value)
            arguments = [argument for argument in signature.parameters if argument != "self"]
            assert entries(text, "Parameters") == arguments, name
            assert signature.return_annotation in ("None", None) or "\nReturns\n" in text, name


def test_the_examples_print_what_is_shown(public, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if "profiles" in public:
        from matplotlib import pyplot

        pyplot.switch_backend("Agg")
        request.addfinalizer(lambda: pyplot.close("all"))
    runner, parser = doctest.DocTestRunner(verbose=False), doctest.DocTestParser()
    if not importlib.util.find_spec("pyarrow"):
        public.pop("assign_stream", None)
    for name, value in public.items():
        names = {"np": np, "ckmeans": ckmeans}
        runner.run(parser.get_doctest(inspect.getdoc(value), names, name, None, 0))
    assert runner.tries > 0
    assert runner.failures == 0

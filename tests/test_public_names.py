"""Every public name is documented in numpydoc, with an example that runs, and has real types."""

import doctest
import functools
import inspect

import jedi
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpydoc.docscrape import NumpyDocString

import gpucomm as gc
from tests.support import ROOT


def public(owner, prefix=""):
    for name in getattr(owner, "__all__", None) or [name for name in vars(owner) if not name.startswith("_")]:
        value = getattr(owner, name)
        if inspect.ismodule(value) or (inspect.isclass(value) and not issubclass(value, tuple | gc.DistributedEdges)):
            yield from public(value, f"{prefix}{name}.")
        if not inspect.ismodule(value):
            yield prefix + name, value


NAMES = dict(public(gc))
PROPERTIES = [name for name, value in NAMES.items() if isinstance(value, property | functools.cached_property)]
FUNCTIONS = [name for name, value in NAMES.items() if inspect.isroutine(value) and name not in PROPERTIES]


def test_every_property_is_described():
    assert len(PROPERTIES) > 25
    assert [name for name in PROPERTIES if not NAMES[name].__doc__] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_parameters_and_result_are_described_and_typed(name):
    sections, signature = NumpyDocString(inspect.getdoc(NAMES[name])), inspect.signature(NAMES[name])
    parameters = {p.name: p.annotation for p in signature.parameters.values() if p.name != "self"}
    assert [word.lstrip("*") for entry in sections["Parameters"] for word in entry.name.split(", ")] == list(parameters)
    assert sections["Returns"]
    assert all(entry.type and entry.desc for entry in sections["Parameters"] + sections["Returns"])
    assert not {"Any", "Array", signature.empty} & {*parameters.values(), signature.return_annotation}


@pytest.mark.parametrize("name", [name for name in NAMES if name not in PROPERTIES])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(NumpyDocString(inspect.getdoc(NAMES[name]))["Examples"])
    example = doctest.DocTestParser().get_doctest(text, {"gc": gc, "np": np, "pd": pd}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    plt.close("all")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("gc.louvain(graph).to_frame().", "groupby"),
        ("gc.louvain(graph).labels.", "tolist"),
        ("gc.cnm(graph).dendrogram.cut(3).", "communities"),
        ("gc.lfk_scan(graph).covers[0].summary().", "head"),
        ("gc.plot.graph(result).", "set_title"),
    ],
)
def test_an_editor_completes(typed, offered):
    script = jedi.Script(
        f"import gpucomm as gc\n{typed}", project=jedi.Project(ROOT), environment=jedi.InterpreterEnvironment()
    )
    assert offered in [completion.name for completion in script.complete()]

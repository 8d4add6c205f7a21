"""A flag that the default method lacks selects the first method that has it."""

import json

import numpy as np
import pytest

import congest
from algorithms import cluster, decompose, hopset, paths, spanner, sparsify, tree

SELECTIONS = [
    (sparsify, {"eps": 0.5}, {}, "resistance"),
    (sparsify, {"eps": 0.5}, {"oversampling": 3, "bundle": None}, "resistance"),
    (sparsify, {"eps": 0.5}, {"preset": "paper"}, "spanners"),
    (sparsify, {"eps": 0.5}, {"bundle": 2, "halvings": 0}, "spanners"),
    (sparsify, {"eps": 0.5}, {"spanner": "est"}, "spanners"),
    (hopset, {"eps": 0.5}, {"size": 1}, "nested"),
    (hopset, {"eps": 0.5}, {"levels": 2}, "thorup-zwick"),
    (paths, {"eps": 0.5, "source": 0}, {"size": 1}, "nested"),
    (tree, {}, {"piece": 4}, "refined"),
    (tree, {}, {"share": "load"}, "bartal"),
    (tree, {}, {"share": "load", "scope": "simple"}, "two-stage"),
    (decompose, {}, {"beta": 1}, "est"),
]


@pytest.mark.parametrize(("protocol", "needed", "flags", "method"), SELECTIONS)
def test_a_flag_selects_its_method(protocol, needed, flags, method):
    selected = protocol("grid:5x5", **needed, **flags)
    named = protocol("grid:5x5", **needed, **flags, method=method)
    assert selected.params == named.params
    assert selected.counts == named.counts
    assert protocol.bind(selected.params) == selected.params


@pytest.mark.parametrize(
    ("protocol", "arguments", "words"),
    [
        (sparsify, {"eps": 0.5, "method": "resistance", "bundle": 2}, "--bundle belongs to --method spanners"),
        (sparsify, {"eps": 0.5, "preset": "paper", "oversampling": 2}, "--oversampling belongs to --preset practical"),
        (hopset, {"eps": 0.5, "size": 1, "levels": 2}, "--size belongs to --method nested, and this run has"),
        (tree, {"share": "levels", "preset": "paper"}, "--share belongs to --preset practical"),
        (spanner, {"k": 2, "method": "capped", "connect": "pair"}, "--connect belongs to --method est"),
        (cluster, {"beta": 1, "method": "ball-growing", "shifts": np.ones(4)}, "shifts belongs to --method est"),
    ],
)
def test_a_flag_that_the_method_lacks_is_refused(protocol, arguments, words):
    with pytest.raises(congest.InputError, match=words):
        protocol("path:4", **arguments)


def test_the_command_refuses_such_a_flag_even_at_its_default(main):
    refused = main("tree", "path:4", "--method", "akpw", "--share", "load", status=2)
    assert "--share belongs to --method bartal or two-stage" in refused.err


def test_the_summary_lists_only_the_settings_that_apply():
    assert repr(tree("path:4")).startswith("tree (method=local, p=0.5, seed=0)")
    assert repr(tree("path:4", method="akpw")).startswith("tree (method=akpw, p=0.5, preset=practical, seed=0)")
    assert repr(tree("path:4", method="bartal")).startswith("tree (method=bartal, p=0.5, preset=practical, share=load,")
    assert repr(paths("path:4", 0, eps=0.5)).startswith("paths (source=0, eps=0.5, search=cells, seed=0)")


def test_the_command_a_step_and_a_sweep_select_too(main):
    assert (
        json.loads(main("hopset", "grid:5x5", "--eps", 0.5, "--size", 1, "--json").out)["params"]["method"] == "nested"
    )

    @congest.protocol
    def outer(net):
        return hopset.run(net, eps=0.5, size=1)

    assert outer("grid:5x5").figures["size_used"] == 1
    rows = congest.sweep({"protocol": "hopset", "graphs": ["grid:5x5"], "params": {"eps": 0.5, "size": [1, "n / 9"]}})
    assert list(rows.method) == ["nested", "nested"]


def declared(default, owners=("b", "c")):
    search = congest.Parameter("search", str, "", default, choices=["a", "b", "c"])
    depth = congest.Parameter("depth", int, "", 1, belongs_to={"search": owners})
    return congest.Protocol("own", lambda net, **_: {}, [search, depth])


@pytest.mark.parametrize(("default", "selected"), [("a", "b"), ("c", "c"), (None, "b")])
def test_a_selector_may_have_any_name_and_default(default, selected):
    assert declared(default).bind({"depth": 2})["search"] == selected
    assert declared(default).bind({})["search"] == default


def test_a_declaration_cannot_name_a_choice_that_is_missing():
    with pytest.raises(congest.InputError, match="no list of a parameter's choices"):
        declared("a", ["d"])

"""The interpreter is the oracle. `--hypothesis-profile=long` and `launch/compare-engines` try many more."""

import random
import re

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from congest.compiler.layout import LIBM
from congest.compiler.translation.prelude import STAND_INS
from tests.compiler import comparison, grammar
from tests.compiler.generated import source
from tests.engines import outcome, program


@settings(max_examples=settings().max_examples // 6, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_the_engines_agree_on_generated_programs(seed):
    generated, options = program(source(random.Random(seed))), {"weights": "uniform:0,2", "bandwidth": 900}
    expected, found = (outcome(generated, "gnm:12,20", engine, **options) for engine in ("interpreted", "compiled"))
    assert found == expected


@pytest.mark.parametrize("seed", range(3))
def test_the_engines_agree_on_generated_snippets(seed):
    tally, reports = comparison.compare(seed)
    assert not reports, "\n".join(reports)
    assert tally["same table"] > comparison.BATCH // 2
    assert tally["same error"] > 0


def test_the_grammar_names_every_function_that_has_a_stand_in():
    text = " ".join(rule for rules in grammar.RULES.values() for rule in rules)
    names = {original.__name__ for original in STAND_INS} | {*LIBM}
    assert {name for name in names if not name.startswith("__") and not re.search(rf"\b{name}\(", text)} == set()

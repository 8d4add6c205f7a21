"""The interpreter is the oracle. `--hypothesis-profile=long` tries many more programs."""

import random

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.programs.engines import outcome, program
from tests.programs.generated import source


@settings(max_examples=settings().max_examples // 12, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_the_engines_agree_on_generated_programs(seed):
    generated, options = program(source(random.Random(seed))), {"weights": "uniform:0,2", "bandwidth": 900}
    expected, found = (outcome(generated, "gnm:12,20", engine, **options) for engine in ("interpreted", "compiled"))
    assert found == expected

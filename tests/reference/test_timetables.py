import random
from collections import Counter

import pytest

from sojourn.compilers import compile_model
from sojourn.grammar import parse_model
from tests.reference.agreement import TREATMENTS, assert_agrees, assert_same_law, treated_as
from tests.reference.timetable_models import timetable_model_text


def generated(seed, kind):
    return compile_model(parse_model(timetable_model_text(random.Random(seed), kind), kind, f"seed {seed}"))


@pytest.mark.parametrize("kind", ["gsmp", "pn"])
def test_the_executors_agree_with_the_reference_on_models_that_depend_on_the_time(kind):
    seen = Counter()
    for seed in range(40):
        with treated_as(TREATMENTS[seed % 3]):
            model = generated(seed, kind)
            seen.update(assert_agrees(model, seed, warmup=0.771 * (seed % 2)))
            seen.update(means=assert_same_law(model, 500))
    assert seen["firings"] > 400 and seen["ties"] > 20 and seen["varying"] > 40 and seen["means"] > 10
    # Firings less the integral of their rates are a martingale, whose variance is that integral.
    assert abs(seen["varying"] - seen["expected"]) < 4 * seen["expected"] ** 0.5

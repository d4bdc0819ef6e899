import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.compilers import compile_model
from sojourn.grammar import parse_model
from tests.reference.agreement import TREATMENTS, assert_agrees, assert_same_law, treated_as
from tests.reference.models import model_text, models
from tests.reference.token_models import token_model_text


@pytest.mark.parametrize("kind", ["gsmp", "pn"])
def test_the_event_executor_agrees_with_the_reference(kind):
    seen = Counter()

    @settings(max_examples=70)
    @given(models(kind), st.integers(0, 2**32), st.sampled_from([0.0, 0.771]), st.sampled_from(TREATMENTS))
    def agrees(text, seed, warmup, treatment):
        with treated_as(treatment):
            seen.update(assert_agrees(compile_model(parse_model(text, kind, "generated")), seed, warmup))

    agrees()
    # Models in which nothing happens would agree too.
    assert seen["firings"] > 500 and seen["ties"] > 50 and seen["measures"] > 50 and seen["planned"] > 100


@pytest.mark.parametrize("kind", ["gsmp", "pn"])
def test_the_standard_clock_agrees_with_the_event_executor_in_distribution(kind):
    compared = 0
    for seed in range(10):
        with treated_as(TREATMENTS[seed % 3]):
            text = model_text(random.Random(seed), kind)
            compared += assert_same_law(compile_model(parse_model(text, kind, "generated")))
    assert compared > 20


@pytest.mark.parametrize("kind", ["gsmp", "pn"])
def test_individual_tokens_agree_with_the_reference(kind):
    seen = Counter()
    for seed in range(18):
        with treated_as(TREATMENTS[seed % 3]):
            model = compile_model(parse_model(token_model_text(random.Random(seed), kind), kind, "generated"))
            seen += assert_agrees(model, seed, warmup=0.771 * (seed % 2))
            seen.update(means=assert_same_law(model, 500))
    assert seen["named"] > 80 and seen["clocks"] > 300 and seen["ties"] > 50 and seen["means"] > 20

"""Python values as parameters, and models as pickles."""

import array
import copy
import datetime
import pickle

import numpy as np
import pytest

import sojourn

pd = pytest.importorskip("pandas")
TEXT = "param x = [1.0]\nevent job after empirical(values = x) { }"


def given(value):
    return sojourn.parse(TEXT, params={"x": value}).params["x"]


@pytest.mark.parametrize(
    "value",
    [
        pd.Series([1.0, 2.0, 3.0], index=[7, 5, 9]),
        pd.Series([1, 2, 3], dtype="Int64"),
        pd.Index([1, 2, 3]),
        pd.Series(pd.to_timedelta([1, 2, 3], "min")) / np.timedelta64(1, "m"),
        np.array([1, 2, 3], ">f4"),
        array.array("d", [1, 2, 3]),
    ],
    ids=repr,
)
def test_any_array_of_numbers_is_a_list(value):
    assert given(value) == [1, 2, 3]


@pytest.mark.parametrize("unit", ["ns", "us", "s", "D"])
@pytest.mark.parametrize("holder", [np.array, list, pd.Series, min])
@pytest.mark.parametrize(("kind", "cure"), [("timedelta64", "write x / np.time"), ("datetime64", r"x - x.min\(\)")])
def test_dates_and_durations_are_refused_with_the_conversion(unit, holder, kind, cure):
    with pytest.raises(sojourn.UsageError, match=cure):
        given(holder(np.array([1, 2, 3], f"{kind}[{unit}]")))


def test_other_dates_and_missing_values_are_refused():
    for dates in (pd.Series(pd.date_range("2026-03-02", periods=2, tz="UTC")), [datetime.date(2026, 3, 2)]):
        with pytest.raises(sojourn.UsageError, match="holds dates"):
            given(dates)
    with pytest.raises(sojourn.UsageError, match="missing or infinite value at position 1"):
        given(pd.Series([1.0, None]))
    with pytest.raises(sojourn.UsageError, match="not None"):
        given(np.ma.array([1.0, 2.0], mask=[False, True]))


def test_a_sweep_over_durations_is_refused():
    with pytest.raises(sojourn.UsageError, match="holds durations"):
        sojourn.sweep(sojourn.parse("param d = 1\nevent e after d { }"), {"d": np.array([1, 2], "timedelta64[ns]")})


@pytest.mark.parametrize("duplicate", [lambda model: pickle.loads(pickle.dumps(model)), copy.deepcopy])
def test_a_model_at_the_limit_of_nesting_can_be_pickled(duplicate):
    ones = " + ".join(["1"] * 1900)
    body = "if n > 0 { " * 900 + "n = 1" + " }" * 900
    text = f"param p = {ones}\nparam q = 0\nstate n = 1\nevent e rate {ones} {{ {body} }}"
    model = sojourn.parse(text, params={"q": f"{ones} + 1"}, stop_when=f"count(e) > {ones}")
    assert duplicate(model).params == {"p": 1900, "q": 1901}

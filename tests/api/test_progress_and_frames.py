import inspect
import sys

import pytest

import sojourn

QUEUE = "param mu = 2\nstate n = 0\nevent a rate 1 { n += 1 }\nevent d when n > 0 rate mu { n -= 1 }\nstop at 5"
SHORT = {"replications": 20, "seed": 1}
CALLS = {
    "simulate": SHORT,
    "compare": SHORT | {"executor": "event"},
    "sweep": SHORT | {"vary": {"mu": [2, 3]}},
    "optimize": {"vary": {"mu": [2, 9]}, "minimize": "final(n)", "precision": 0.3, "seed": 1},
    "solve": {},
    "trace": {},
    "analyze": {"max_states": 10},
}


def call(name, **keywords):
    return getattr(sojourn, name)(sojourn.parse(QUEUE), **CALLS[name], **keywords)


def test_every_function_with_the_keyword_is_tested():
    functions = {name: getattr(sojourn, name) for name in sojourn.__all__ if name.islower()}
    assert {name for name, each in functions.items() if "progress" in inspect.signature(each).parameters} == set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_progress_is_shown_only_when_asked_for(name, monkeypatch):
    shown = []
    monkeypatch.setattr("sojourn.views.progress.Status.end", lambda status: shown.append(status._over.set()))
    for progress in (None, False, True):
        call(name, progress=progress)
        assert len(shown) == bool(progress)
    with pytest.raises(sojourn.UsageError, match="True"):
        call(name, progress="yes")


def test_a_log_gets_plain_lines(monkeypatch, capsys):
    call("simulate")
    monkeypatch.setattr("sojourn.views.progress._InLog.pause", 0.1)
    sojourn.simulate(sojourn.parse(QUEUE), precision=1e-9, budget=1.2, jobs=1, progress=True)
    out, err = capsys.readouterr()
    assert not out and err.startswith("Running ") and " events" in err and "\x1b" not in err


@pytest.mark.parametrize("name", sorted(set(CALLS) - {"analyze"}))
def test_a_frame_has_the_rows_of_the_csv(name):
    pytest.importorskip("pandas")
    result = call(name)
    frame, records = result.to_frame(), result.to_records()
    first = next(iter(records[0]))
    assert set(frame.columns) == set().union(*records) and list(frame[first]) == [row[first] for row in records]


def test_without_pandas_or_rows_the_error_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(sojourn.UsageError, match="pip install pandas"):
        call("trace").to_frame()
    with pytest.raises(sojourn.UsageError, match="to_dict"):
        call("analyze").to_frame()

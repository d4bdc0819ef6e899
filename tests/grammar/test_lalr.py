import logging
import os
import subprocess
import sys

import lark
import pytest

from sojourn.grammar import lalr
from sojourn.grammar.builder import Builder

SCRIPT = 'import sojourn.grammar as g; print(g.print_expression(g.parse_expression("(1)+2")))'


@pytest.fixture(scope="module")
def built():
    return lalr.build()


def test_the_grammar_has_no_conflict_for_lark_to_settle(caplog):
    with caplog.at_level(logging.DEBUG, lark.logger.name):
        lalr.build()
    assert "conflict" not in caplog.text


def test_every_rule_has_a_builder_or_passes_one_value_on(built):
    for rule in built.rules:
        if rule.alias:
            assert hasattr(Builder, rule.alias) and rule.expansion, rule
        else:
            assert rule.options.expand1 and len(rule.expansion) == 1 and not any(rule.options.empty_indices), rule


def test_processes_that_start_together_leave_one_cache_that_serves_the_next(tmp_path):
    def start(script=SCRIPT):
        environment = {**os.environ, "SOJOURN_CACHE": str(tmp_path)}
        return subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True)

    assert [process.communicate()[0] for process in [start(), start()]] == ["1 + 2\n"] * 2
    assert start(f"from sojourn.grammar import lalr; del lalr.build; {SCRIPT}").communicate()[0] == "1 + 2\n"
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:99] + b"xx" + data[101:]]
)
def test_a_damaged_cache_is_replaced(damage, built, tmp_path, monkeypatch):
    monkeypatch.setenv("SOJOURN_CACHE", str(tmp_path))
    monkeypatch.setattr(lalr, "build", lambda: built)
    lalr.parser.__wrapped__()
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert lalr.parser.__wrapped__() is built
    loaded = lalr.parser.__wrapped__()
    assert loaded is not built and loaded.rules == built.rules


@pytest.mark.parametrize("exists", [False, True])
def test_a_cache_that_cannot_be_written_is_done_without(exists, built, tmp_path, monkeypatch):
    monkeypatch.setattr(lalr, "cache_folder", lambda: tmp_path / "gone" if exists else None)
    monkeypatch.setattr(lalr, "build", lambda: built)
    assert lalr.parser.__wrapped__() is built

"""Events that copy the trees of a like one."""

import pytest

import sojourn
from sojourn.compilers.checking import like_events

NET = """
place A = 3
place B
place C = 1
place D capacity 2
transition a rate 1 { A -> B }
transition b rate 1 { B -> C }
transition c rate 1 { C -> C }
transition d rate 2 { C -> A }
transition e rate 1 { 2 * B -> A }
transition f rate 1 { A -> D }
transition g rate 1 { D -> A }
transition h after 2 priority 2 { A + B -> C; inhibit 3 * C }
transition i after 2 priority 2 { B + C -> A; inhibit 3 * A }
transition j after 2 priority 2 { B + C -> A; inhibit 3 * B }
transition counted rate 1 { B -> A }
stop when count(counted) > 5
"""


def test_a_copy_is_what_checking_would_give(monkeypatch):
    def events():
        return sojourn.parse(NET)._compiled.checked.events

    def summary(event):
        trees = event.guard, event.status, event.effect
        positions = [node.at for tree in trees for node in tree.walk() if node.operands]
        return [tree.key() for tree in trees], positions, event.kind, event.priority, event.block.first

    copies, copy = [], like_events._copy
    monkeypatch.setattr(like_events, "_copy", lambda *given: copies.append(given[2].name) or copy(*given))
    quick = events()
    assert copies == ["b", "g", "i"]
    monkeypatch.setattr(like_events, "_outline", lambda *_: None)
    assert [*map(summary, quick)] == [*map(summary, events())]


def test_an_error_in_a_copy_names_its_own_line():
    text = f"place A\nplace B = {2**63 - 1}\ntransition a rate 1 {{ -> A }}\ntransition b rate 1 {{ -> B }}"
    with pytest.raises(sojourn.SojournError, match=r"(?s):4:.*overflow.*transition b"):
        sojourn.simulate(sojourn.parse(text), until=50, seed=1, jobs=1)

"""A model without its token names moves the same counts at the same rates, which `solve` and `analyze` rely on."""

import random
import re
from collections import Counter
from types import SimpleNamespace

import pytest

from sojourn.compilers.anonymous.erasure import Erasure
from sojourn.formalisms.expressions import Multiplicity
from sojourn.grammar import parse_model
from sojourn.runtime.frames import name_digest
from tests.reference.interpreter import Interpreter
from tests.reference.streams import Draws
from tests.reference.token_models import TokenNet, TokenProcess
from tests.reference.tokens import TokenInterpreter

DRAW = r"(uniform_int|uniform|poisson)\([^()]*\)"
READ = r"\bt\d+\.(kind|flag|work|id)\b(?! \+?= )"


class Counts(Interpreter):
    def value(self, node, local):
        return super().value(node.value if isinstance(node, Multiplicity) else node, local)


def unsteered(writer, seed):
    """Its clocks are memoryless, and nothing draws or reads an attribute."""

    class Writer(writer):
        def over_tokens(self):
            return self.size(self.place())

        def delay(self):
            return "1"

        def statement(self, depth):
            return super().statement(0)

    text = re.sub(READ, "1", re.sub(DRAW, "1", Writer(random.Random(seed)).text()))
    return text.replace("bernoulli(p = 0.5)", "true").replace(" after ", " rate ")


def streams(name):
    return Draws(1, name_digest(name))


@pytest.mark.parametrize(("kind", "writer"), [("pn", TokenNet), ("gsmp", TokenProcess)])
def test_the_counts_move_alike(kind, writer):
    seen = Counter()
    for seed in range(24):
        definition = parse_model(unsteered(writer, seed), kind, "generated")
        erasure = Erasure(SimpleNamespace(definition=definition, checked=SimpleNamespace(variables=())), False)
        if erasure.steering:
            continue
        named, plain = TokenInterpreter(definition, streams), Counts(erasure.definition, streams)
        named.review()
        plain.review()
        for _ in range(30):
            if not (due := named.advance()):
                break
            assert [event.level for event in plain.events] == pytest.approx([event.level for event in named.events])
            plain.names["now"] = named.now
            plain.fire(next(event for event in plain.events if event.label == due[0].label))
            named.fire(due[0])
            assert plain.state().items() <= named.state().items(), seed
            seen.update(named=due[0].label in named.candidates)
    assert seen["named"] > 100

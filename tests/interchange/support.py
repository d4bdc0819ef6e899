"""Fixtures, small files made on the spot, and a plain explorer that says how a flat net behaves."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr

import sojourn
from sojourn.errors import ModelError
from sojourn.formalisms.expressions import Literal, Name
from sojourn.formalisms.petri_net import ArcKind
from sojourn.grammar import parse_model, print_expression, print_model
from sojourn.interchange import read_net

FIXTURES, TEXTS = Path(__file__).with_name("fixtures"), Path(__file__).with_name("texts")
_BUILT_IN = {"true": True, "false": False, "inf": math.inf, "pi": math.pi}
_BUILT_IN |= {name: getattr(math, name) for name in ("floor", "ceil", "sqrt", "exp", "log", "sin", "cos")}


def fixture(name, *changes):
    """The bytes of a fixture, with the first occurrence of each (old, new) replaced."""
    text = (FIXTURES / name).read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return text.encode()


def read(name, *changes, **options):
    return read_net(fixture(name, *changes), name, **options)


def pnml(body, **options):
    return read_net(f'<pnml><net id="n"><page id="g">{body}</page></net></pnml>'.encode(), "n.pnml", **options)


def project(nodes, edges=""):
    text = f'<project><gspn name="n"><nodes>{nodes}</nodes><edges>{edges}</edges></gspn></project>'
    return read_net(text.encode(), "n.pnpro")


def timed(net):
    """Timing that cannot be read stops only the commands that need it, as this stands for."""
    if net.untimed:
        raise ModelError(net.untimed)
    return net


def net_of(text):
    return parse_model(text, "pn", "model.pn")


def same(net, text):
    """The net is what the text declares, apart from coordinates and labels."""
    places = tuple(replace(p, point=None, label=None) for p in net.places)
    transitions = tuple(replace(t, point=None, label=None) for t in net.transitions)
    assert print_model(replace(net, places=places, transitions=transitions)) == print_model(net_of(text))


def noted(net, *words):
    return any(all(word in note for word in words) for note in net.notes)


class Explorer:
    """Evaluates expressions with Python, whose spelling the model language shares."""

    def __init__(self, net, **params):
        self.net, self.scope = net, dict(_BUILT_IN)
        for param in net.params:
            self.scope[param.name] = params[param.name] if param.name in params else self.value(param.value)
        self.capacities = {p.name: self.value(p.capacity, math.inf) for p in net.places}

    def value(self, expression, default=None):
        if expression is None:
            return default
        if isinstance(expression, Name):
            return self.scope[expression.name]
        if isinstance(expression, Literal):
            return expression.value
        return eval(print_expression(expression), {}, self.scope)

    def graph(self):
        """For each reachable marking, the firings: name -> (next marking, rate or chance or None)."""
        start = tuple(self.value(place.initial) for place in self.net.places)
        graph, pending = {}, [start]
        while pending:
            marking = pending.pop()
            if marking not in graph:
                graph[marking] = self.firings(marking)
                pending += [target for target, _ in graph[marking].values()]
        return graph

    def firings(self, marking):
        tokens = {place.name: count for place, count in zip(self.net.places, marking, strict=True)}
        self.scope.update(tokens)
        for formula in self.net.formulas:
            self.scope[formula.name] = self.value(formula.body)
        enabled = [(t, *effect) for t in self.net.transitions if (effect := self.effect(t, tokens))]
        urgent = [(t, after) for t, after, _ in enabled if t.clauses.immediate and self.value(t.clauses.weight, 1) > 0]
        if not urgent:
            return {t.name: (after, self.rate(t.clauses, n)) for t, after, n in enabled if not t.clauses.immediate}
        top = max(self.value(t.clauses.priority, 1) for t, _ in urgent)
        rivals = [(t, after) for t, after in urgent if self.value(t.clauses.priority, 1) == top]
        total = sum(self.value(t.clauses.weight, 1) for t, _ in rivals)
        return {t.name: (after, round(self.value(t.clauses.weight, 1) / total, 9)) for t, after in rivals}

    def effect(self, transition, tokens):
        taken, change = Counter(), Counter()
        for arc in transition.arcs:
            name, many = arc.place.name, self.value(arc.multiplicity)
            if arc.kind is ArcKind.INPUT:
                taken[name] += many
                change[name] -= many
                if taken[name] > tokens[name]:
                    return None
            elif arc.kind is ArcKind.OUTPUT:
                change[name] += many
            elif tokens[name] < many if arc.kind is ArcKind.READ else 0 < many <= tokens[name]:
                return None
        if not self.value(transition.clauses.when, True):
            return None
        if any(tokens[name] + gain > self.capacities[name] for name, gain in change.items()):
            return None
        degree = min((tokens[name] // many for name, many in taken.items() if many), default=math.inf)
        return tuple(count + change[name] for name, count in tokens.items()), degree

    def rate(self, clauses, degree):
        if clauses.rate is None:
            return None
        servers = min(degree, self.value(clauses.clocks, 1))
        return round(self.value(clauses.rate) * self.value(clauses.speed, 1) * servers, 9)


def behaviour(net, **params):
    return Explorer(net, **params).graph()


def xpn(places, transitions, arcs):
    """An ORIS file. A transition is its law's type and attributes, which may include the texts of its properties.

    `arcs` is like "A>t t>j1>B B!u": a name that is neither a place nor a transition is a joint, and ! inhibits.
    """

    def node(tag, name, *properties):
        items = "".join(f'<property id="{key}" {field}={quoteattr(str(text))}/>' for key, field, text in properties)
        spot = f'x="{-60 * len(nodes)}" y="{len(nodes) % 3 * 70}"'
        return f'<{tag} uuid="u-{name}" {spot}><properties><property id="0.default.name" name="{name}"/>{items}'

    nodes, pieces = {}, []
    for name, tokens in places.items():
        nodes[name] = node("place", name, ("default.marking", "marking", tokens)) + "</properties></place>"
    for name, (kind, given) in transitions.items():
        texts = [(key, field, given[word]) for word, (key, field) in _ORIS_TEXTS.items() if word in given]
        law = " ".join(f'{key.rstrip("_")}="{value}"' for key, value in given.items() if key not in _ORIS_TEXTS)
        law = (
            f'id="transition.stochastic" property-data-type="{kind}" {law}'
            if "." in kind
            else f'id="transition.{kind}" {law}'
        )
        nodes[name] = f"{node('transition', name, *texts)}<property {law}/></properties></transition>"
    for arc in arcs.split():
        tag, names = "inhibitor-arc" if "!" in arc else "arc", re.split("[>!]", arc)
        pieces += [f'<{tag} from="u-{a}" to="u-{b}"/>' for a, b in pairwise(names)]
        nodes |= {name: f'<joint uuid="u-{name}" x="5" y="{name[1:]}"/>' for name in names if name not in nodes}
    body = "\n".join([*nodes.values(), *pieces])
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<tpn-editor><tpn-entities>\n{body}\n</tpn-entities></tpn-editor>\n'


_ORIS_TEXTS = {
    "guard": ("10.default.enablingFunction", "enabling-function"),
    "update": ("11.default.markingUpdate", "marking-update"),
    "reset": ("12.default.resetTransitions", "reset-transitions"),
}


def loaded(folder, name, text, **options):
    (folder / name).write_text(text, "utf-8")
    return sojourn.load(folder / name, **options)


def firings(model, until, names):
    """How often each fires in one run."""
    measures = {name: f"count({name})" for name in names}
    result = sojourn.simulate(model, measures=measures, until=until, replications=2, seed=1, jobs=1)
    return [result[name].estimate for name in names]


def assert_estimates(model, **exact):
    """Each keyword is an expression and its value. At 99.99% the intervals are narrower than a bias of 2%."""
    measures = {name: text for name, (text, _) in exact.items()}
    result = sojourn.simulate(model, measures=measures, confidence=0.9999, precision=0.01, budget=600, seed=1, jobs=1)
    for name, (_, value) in exact.items():
        assert result[name].reached
        assert result[name].low <= value <= result[name].high

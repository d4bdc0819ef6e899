"""Fixtures, small files made on the spot, and a plain explorer that says how a flat net behaves."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

from sojourn.errors import ModelError
from sojourn.formalisms.expressions import Literal, Name
from sojourn.formalisms.petri_net import ArcKind
from sojourn.grammar import parse_model, print_expression, print_model
from sojourn.interchange import read_net

FIXTURES = Path(__file__).with_name("fixtures")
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

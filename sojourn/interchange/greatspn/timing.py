"""The timing of a transition as GreatSPN's attributes."""

from __future__ import annotations

from dataclasses import replace

from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.distributions import LAWS
from sojourn.formalisms.expressions import Binary, Call, Comparison, Conditional, Expression, Literal, Logical, Name
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Transition
from sojourn.formalisms.statements import Restart
from sojourn.interchange.greatspn.printer import LARGE, Inexpressible, Printer
from sojourn.interchange.greatspn.project import PREFIX
from sojourn.interchange.shared import extensions
from sojourn.interchange.shared.builder import INFINITE, is_timed, unless_one
from sojourn.interchange.trees import names_in, nodes_in
from sojourn.interchange.wording import Remarks

_ZERO, _ONE, _MANY = Literal(0), Literal(1), Literal(LARGE - 1)


class Timing:
    """What GreatSPN cannot hold becomes a verbatim function, which its solvers cannot mistake for a law."""

    def __init__(self, net: PetriNet, printer: Printer, remarks: Remarks) -> None:
        self.printer, self.constants, self.remarks = printer, printer.constants, remarks
        self.places = {place.name for place in net.places}
        statements = nodes_in(tuple(transition.statements for transition in net.transitions))
        self.restarted = {node.event.name for node in statements if isinstance(node, Restart)}
        priorities = [t.clauses.priority or _ONE for t in net.transitions if t.clauses.immediate]
        values = {self.constants.value(priority) for priority in priorities}
        self.ranks: dict[float | None, int] = {}
        if None not in values and any(v is not None and (v < 1 or v % 1) for v in values):
            self.ranks = {v: rank for rank, v in enumerate(sorted(v for v in values if v is not None), 1)}
            printer.frozen.update(*map(names_in, priorities))

    def attributes(self, transition: Transition, arcs: list[Arc]) -> dict[str, str]:
        clauses = transition.clauses
        if not is_timed(clauses):
            self.remarks.add("GreatSPN has no untimed transitions, and will give rate 1 to", transition.name)
            return {"type": "EXP", "nservers": "1", f"{PREFIX}untimed": "true", **_own(clauses)}
        if clauses.immediate:
            return self._immediate(clauses)
        try:
            if rate := self._rate(clauses):
                return self._exponential(rate, clauses, [arc for arc in arcs if arc.kind is ArcKind.INPUT])
            return self._general(transition)
        except Inexpressible as reason:
            self.remarks.add(
                f"GreatSPN has no {str(reason) or 'such expression'}, so it can show but not solve these "
                "transitions, whose timing only Sojourn reads back",
                transition.name,
            )
            own = _own(clauses)
            text = " ".join(f"{key.removeprefix(PREFIX)} {value}" for key, value in own.items())
            return {"type": "GEN", "delay": f"FN:{text}", **own}

    def _immediate(self, clauses: Clauses) -> dict[str, str]:
        priority = clauses.priority or _ONE
        rank = self.ranks.get(self.constants.value(priority))
        weight = self.printer.real(clauses.weight or Literal(1.0))
        level = {"priority": str(rank)} if rank else self.printer.plain("priority", priority, is_whole=True)
        return {"type": "IMM", **level, "weight": weight}

    def _rate(self, clauses: Clauses) -> Expression | None:
        """A fixed exponential delay is a rate, unless the same draw is used again."""
        rate, law = clauses.rate, clauses.after
        if isinstance(law, Call) and law.function == "exponential" and clauses.memory != "repeat":
            rate = _phase_rate(self._arguments(law))
        return Binary("*", rate, clauses.speed) if rate and clauses.speed else rate

    def _exponential(self, rate: Expression, clauses: Clauses, inputs: list[Arc]) -> dict[str, str]:
        """GreatSPN's solvers give one server to any rate that is not plain, or whose servers are not a number.

        Such a rate counts the busy servers itself.
        """
        servers = clauses.clocks or _ONE
        is_plain = isinstance(rate, Literal) or (
            isinstance(rate, Name) and rate.name in self.printer.terms and self.printer.terms[rate.name].type is float
        )
        are_fixed = [self.constants.is_positive(arc.multiplicity) for arc in inputs]
        is_native = inputs and all(are_fixed) and is_plain and isinstance(servers, Literal) and servers.value >= 1
        if servers != _ONE and not is_native:
            bounds = [_degree(arc, is_fixed) for arc, is_fixed in zip(inputs, are_fixed, strict=True)]
            if servers != INFINITE:
                bounds.append(servers)
            elif inputs and not any(are_fixed):  # Where every multiplicity is 0, one clock runs.
                asks = tuple(Comparison((">",), (arc.multiplicity, _ZERO)) for arc in inputs)
                bounds.append(Conditional(Logical("or", asks) if len(asks) > 1 else asks[0], _MANY, _ONE))
            if bounds:
                rate = Binary("*", rate, Call("min", tuple(bounds)) if len(bounds) > 1 else bounds[0])
            servers = _ONE
        nservers = (
            "Infinite" if isinstance(servers, Literal) and servers.value >= LARGE else self.printer.whole(servers)
        )
        return {"type": "EXP", "delay": self.printer.real(rate), "nservers": nservers}

    def _general(self, transition: Transition) -> dict[str, str]:
        clauses = transition.clauses
        assert clauses.after
        if clauses.memory != "enabling":
            raise Inexpressible(f"'memory {clauses.memory}'")
        if transition.name in self.restarted:
            raise Inexpressible("'restart'")
        if unless_one(clauses.speed):
            raise Inexpressible("'speed'")
        if unless_one(clauses.clocks):
            raise Inexpressible("'servers' for general delays")
        attributes = {"type": "GEN", "delay": self._density(clauses.after)}
        if unless_one(clauses.priority) or unless_one(clauses.weight):
            self.remarks.add(
                "GreatSPN will not use the priority or weight that settles ties of timed transitions",
                transition.name,
            )
            attributes |= _own(clauses)
        return attributes

    def _density(self, delay: Expression) -> str:
        function, arguments = self._law(delay)
        for argument in arguments:
            self._require_fixed(argument)
        return f"{function}[{', '.join(self.printer.real(argument) for argument in arguments)}]"

    def _law(self, delay: Expression) -> tuple[str, list[Expression]]:
        match delay:
            case Call("min", (Call("exponential") as law, end)) | Call("min", (end, Call("exponential") as law)):
                return "TruncatedExp", [_phase_rate(self._arguments(law)), end]
            case Call("uniform"):
                given = self._arguments(delay)
                return "Uniform", [given["low"], given["high"]]
            case Call("erlang"):
                given = self._arguments(delay)
                return "Erlang", [_phase_rate(given), given["k"]]
            case Call("pareto"):
                given = self._arguments(delay)
                return "Pareto", [given["scale"], given["shape"]]
            case Call("triangular") if self._is_symmetric(given := self._arguments(delay)):
                return "Triangular", [given["low"], given["high"]]
        return "I", [delay]

    def _is_symmetric(self, given: dict[str, Expression]) -> bool:
        middle = Binary("/", Binary("+", given["low"], given["high"]), Literal(2))
        if any(map(names_in, given.values())):
            return given["mode"] == middle
        return self.constants.value(given["mode"]) == self.constants.value(middle)

    def _arguments(self, law: Call) -> dict[str, Expression]:
        given = {keyword.name: keyword.value for keyword in law.keywords}
        for form in LAWS[law.function]:
            named = dict(zip(form.arguments, law.arguments, strict=False)) | given
            if named.keys() == set(form.arguments):
                for argument in named.values():
                    self._require_fixed(argument)
                return named
        raise Inexpressible

    def _require_fixed(self, argument: Expression) -> None:
        for node in nodes_in(argument):
            if isinstance(node, Call) and node.function in LAWS:
                raise Inexpressible(f"{node.function} delay like this")
            if isinstance(node, Name) and (node.name in self.places or node.name == "now"):
                raise Inexpressible("general delay that depends on the marking or the time")


def _degree(arc: Arc, is_positive: bool) -> Expression:
    """How many times at once the arc could fire."""
    if is_positive:
        return arc.place if arc.multiplicity == _ONE else Binary("//", arc.place, arc.multiplicity)
    times = Binary("//", arc.place, Call("max", (arc.multiplicity, _ONE)))
    return Conditional(Comparison((">",), (arc.multiplicity, _ZERO)), times, _MANY)


def _phase_rate(given: dict[str, Expression]) -> Expression:
    """Of an exponential or Erlang law with these arguments."""
    if "rate" in given:
        return given["rate"]
    top, bottom = given.get("k", _ONE), given["mean"]
    if isinstance(top, Literal) and isinstance(bottom, Literal) and bottom.value:
        return Literal(top.value / bottom.value)
    return Binary("/", top, bottom)


def _own(clauses: Clauses) -> dict[str, str]:
    texts = extensions.clause_texts(replace(clauses, when=None))
    return {PREFIX + word: text for word, text in texts.items()}

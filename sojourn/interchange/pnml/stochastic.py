"""The timing of ProM and pm4py, which write the same tags and mean different things by them."""

from __future__ import annotations

import math
from collections.abc import Callable

from sojourn.errors import ModelError, Position
from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.expressions import Binary, Call, Expression, Literal
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.pnml.labels import Labels
from sojourn.interchange.shared.builder import Node, unless_one
from sojourn.interchange.shared.numerals import real
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.trees import draw
from sojourn.interchange.wording import quoted

STOCHASTIC_TOOL = "StochasticPetriNet"

_SHARED = {"IMMEDIATE": "", "DETERMINISTIC": "delay", "NORMAL": "mean;sd", "BETA": "a;b"}
_PARAMETERS = {
    "prom": {"EXPONENTIAL": "mean", "UNIFORM": "low;high", "LOGNORMAL": "mu;sigma", "GAMMA": "shape;scale"},
    "pm4py": {
        "EXPONENTIAL": "rate",
        "UNIFORM": "low;width",
        "LOGNORMAL": "sigma;loc;scale",
        "GAMMA": "shape;loc;scale",
    },
}
_AMBIGUOUS = _PARAMETERS["prom"].keys()
_POSITIVE = {"rate", "shape", "scale", "a", "b"}
_MEMORIES = {"resampl": "resample", "age": "age", "enabl": "enabling"}


class StochasticLabels(Labels):
    tool = STOCHASTIC_TOOL

    def time(self) -> None:
        with self.builder.timing():
            self._time()

    def _time(self) -> None:
        annotated = {node: _properties(node.element.tool(STOCHASTIC_TOOL)) for node in self.graph.transitions}
        laws = {node: self._law(node, properties) for node, properties in annotated.items()}
        settings = self._settings()
        if reason := self._why_unusable({law for law in laws.values() if law}, settings):
            # Immediate transitions stay untimed too, so that the whole net is analysed by one rule.
            self.builder.untimed = reason
            return
        memory = self._memory(settings)
        if settings.get("timeUnit", "unspecified").lower() != "unspecified":
            self.builder.note("times are in the file's unit", settings["timeUnit"])
        clauses = {node: self._clauses(node, law, annotated[node], memory) for node, law in laws.items() if law}
        for node in clauses:
            node.clauses = clauses[node]
        self._note_conflicts(laws)

    def _note_conflicts(self, laws: dict[Node, str | None]) -> None:
        """Mined weights are the frequencies of a choice, which a race does not reproduce."""
        takers: dict[str, set[Node]] = {}
        inputs = {n: [arc.place.name for arc in n.arcs if arc.kind is ArcKind.INPUT] for n in laws}
        for node, places in inputs.items():
            for place in places:
                takers.setdefault(place, set()).add(node)
        for node, law in laws.items():
            if law not in (None, "IMMEDIATE") and any(len(takers[place]) > 1 for place in inputs[node]):
                self.builder.note(
                    "an immediate rival, or else the shortest delay, takes the token here, whereas pm4py's "
                    "simulation and ProM's preselection choose by weight, so results can differ for",
                    node.title,
                )

    def _settings(self) -> dict[str, str]:
        blocks = (element for element in self.graph.others if element.get("tool") == STOCHASTIC_TOOL)
        return {key: value for block in blocks for key, value in _properties(block).items()}

    def _law(self, node: Node, properties: dict[str, str]) -> str | None:
        law = properties.get("distributionType", "").upper()
        if law in ("", "UNDEFINED"):
            return None
        if law not in _SHARED and law not in _AMBIGUOUS:
            raise ModelError(
                f"{node.its('distribution')} is {quoted(law)}, which is not supported; "
                f"Sojourn reads {', '.join(sorted([*_SHARED, *_AMBIGUOUS]))}",
                node.element.at,
            )
        return law

    def _why_unusable(self, laws: set[str], settings: dict[str, str]) -> str | None:
        if "presel" in settings.get("executionPolicy", "").lower() and laws - {"IMMEDIATE"}:
            return (
                "the file asks for global preselection, and Sojourn lets timed transitions race; "
                "choose a race policy in ProM, or remove the file's executionPolicy"
            )
        if self.dialect not in _PARAMETERS and (ambiguous := sorted(laws & _AMBIGUOUS)):
            readings = "; ".join(
                f"{law} takes '{_PARAMETERS['prom'][law]}' or '{_PARAMETERS['pm4py'][law]}'" for law in ambiguous
            )
            return (
                f"ProM and pm4py write the same timing with different meanings ({readings}), "
                "and the file does not say which made it; give --dialect prom or --dialect pm4py"
            )
        return None

    def _memory(self, settings: dict[str, str]) -> str:
        policy = settings.get("executionPolicy", "")
        for word, memory in _MEMORIES.items():
            if word in policy.lower():
                return memory
        if policy and "presel" not in policy.lower():
            raise ModelError(f"unknown execution policy {quoted(policy)}", Position(self.builder.source))
        return "enabling"

    def _clauses(self, node: Node, law: str, properties: dict[str, str], memory: str) -> Clauses:
        at = node.element.at
        priority, weight = (
            unless_one(Literal(real(properties.get(key) or "1", node.its(key), at), at=at))
            for key in ("priority", "weight")
        )
        if law == "IMMEDIATE":
            return Clauses(immediate=True, priority=priority, weight=weight)
        self.builder.note(f"timed transitions race, with one server and {memory} memory; weights only settle ties")
        values = self._values(node, law, properties.get("distributionParameters", ""))
        if law == "EXPONENTIAL":
            return Clauses(rate=Literal(values["rate"] if "rate" in values else 1 / values["mean"], at=at))
        if law == "DETERMINISTIC":
            return Clauses(after=Literal(values["delay"], at=at), memory=memory, priority=priority, weight=weight)
        return Clauses(after=_delay(law, values, at, lambda note: self.builder.note(note, node.title)), memory=memory)

    def _values(self, node: Node, law: str, text: str) -> dict[str, float]:
        at, what = node.element.at, node.its(f"{law} parameters")
        spelling = _SHARED.get(law) or _PARAMETERS[self.dialect][law]
        names, items = spelling.split(";"), text.rstrip("; ").split(";")
        if len(items) != len(names):
            other = "pm4py" if self.dialect == "prom" else "prom"
            fits = law in _AMBIGUOUS and _PARAMETERS[other][law].count(";") == len(items) - 1
            hint = f"; --dialect {other} would fit" if fits else ""
            raise ModelError(f"{what} must be '{spelling}', not {quoted(text)}{hint}", at)
        values = {name: float(real(item, f"each of {what}", at)) for name, item in zip(names, items, strict=True)}
        for name, value in values.items():
            if (name in _POSITIVE or law == "EXPONENTIAL") and not value > 1e-300:
                raise ModelError(f"in {what}, {name} must be positive, not {value:g}", at)
            if name in ("sd", "sigma", "width", "delay") and value < 0:
                raise ModelError(f"in {what}, {name} cannot be negative", at)
        if values.get("high", math.inf) < values.get("low", 0):
            raise ModelError(f"in {what}, high is below low; if it is a width, give --dialect pm4py", at)
        return values


def _delay(law: str, values: dict[str, float], at: Position, note: Callable[[str], None]) -> Expression:
    shift = values.pop("loc", 0.0)
    if law == "NORMAL":
        if values["sd"] == 0:
            return Literal(values["mean"], at=at)
        note("normal delays are truncated at 0")
        values["low"] = 0
    if "width" in values:
        values["high"] = values["low"] + values.pop("width")
    if law == "LOGNORMAL" and "scale" in values:
        values = {"mu": math.log(values["scale"]), "sigma": values["sigma"]}
    delay: Expression = draw(law.lower(), at, **values)
    if shift:
        delay = Binary("+", delay, Literal(shift, at=at), at=at)
    if min(shift, values.get("low", 0)) < 0:
        note("delays that can be drawn below 0 then count as 0")
        delay = Call("max", (Literal(0.0, at=at), delay), at=at)
    return delay


def _properties(block: Element | None) -> dict[str, str]:
    return {item.get("key"): item.text.strip() for item in block.find_all("property")} if block else {}

"""Random models with schedules, listed times, restarts, and rates that read `now`. Changes often tie with delays."""

import re

from tests.reference.models import Net, Process

_SHAPES = ("(1 + sin(3 * now))", "(now / 4)", "exp(-now / 3)", "(2 / (1 + now))", "cos(now) ** 2")


class _Timed:
    """Statements read another schedule than clauses, and arcs none, since the reference lets all due work finish."""

    def storage(self):
        steps = ("every 0.5", "every 0.1 repeat", "every 1 repeat", "from [0, 0.3, 1] repeat 1.5", "from [0, 1, 1.25]")
        values = {"h": self.pick("[2, 0, 1]", "[1, 3, 1]"), "w": "[0, 1, 2]", "row": "[[1, 0], [2, 2], [0, 3]]"}
        lines = [f"schedule {name} = {listed} {self.pick(*steps)}" for name, listed in values.items()]
        return [*super().storage(), *lines, "param moments = [[1, 0.5, 1, 3], [0, 0.3, 0.3, 2.5, 6], [2]]"]

    def int(self, depth=1):
        if self.schedules and self.sometimes(3):
            return self.pick(*self.schedules)
        return super().int(depth)

    def clauses(self, immediate, guards=()):
        outer, self.schedules = self.schedules, ("h", "h", f"row[{self.fixed()} % 2]")
        self.has_formulas, found = False, self._clauses(immediate, guards)
        self.has_formulas, self.schedules = True, outer
        return found

    def _clauses(self, immediate, guards):
        if immediate or not self.sometimes(4):
            return super().clauses(immediate, guards)
        guard = self.pick("", lambda: f"when {self.inside(['index'], self.bool)} ".replace("index", "(index + 0)"))
        times = self.pick(f"moments[{self.fixed()} % 3]", "[0.1, 0.2, 0.2, 1.5, 0.75, 3]")
        return f"{guard}times {times} {self.pick('', 'priority 2', 'priority 0')}"

    def fixed(self):
        outer, self.locals = self.locals, [name for name in self.locals if name != "index"]
        found, self.locals = super().fixed(), outer
        return found

    def measure(self):
        self.schedules = ("h", "w")
        return super().measure()

    def text(self):
        lines = super().text().splitlines()
        declared = {n: match[1] for n, line in enumerate(lines) if (match := re.match(r"\w+ (e\d+)", line))}
        timed = [name for n, name in declared.items() if "times" not in lines[n]]
        for n in declared:
            if timed and self.sometimes(2):
                name = self.pick(*timed)
                restart = f"restart {name}{self.pick('', *self.events[name])}"
                lines[n] = f"{lines[n][:-2]}; {self.pick(restart, f'if {self.bool()} {{ {restart} }}')} }}"
        # Its body draws nothing, since thinning takes numbers from the same stream.
        clauses = f"when {self.bool(0)} rate {self.level()} * {self.pick(*_SHAPES)} {self.clocks} {self.pick(1, 'h')}"
        return "\n".join([*lines, self.varying.format(clauses)]) + "\n"


class _TimedProcess(_Timed, Process):
    schedules = ("w",)
    varying = "event wave {} {{ a = (a + 1) % 4 }}"


class _TimedNet(_Timed, Net):
    schedules = ()
    varying = "transition wave {} {{ -> b }}"


def timetable_model_text(random, kind):
    return {"gsmp": _TimedProcess, "pn": _TimedNet}[kind](random).text()

"""Random models, as text. They are small and crowded, so that ties, cut-offs and aliases are common.

Ints stay small and are not negative. Fixed delays are multiples of 0.05, and reals are compared only with
numbers that are not, so that rounding decides nothing.
"""

from hypothesis import strategies as st


class _Writer:
    scalars: tuple[str, ...]
    arrays: dict[str, tuple[int, ...]]
    clocks: str

    def __init__(self, random):
        self.random = random
        self.locals = []
        self.has_formulas = False
        self.events = {}
        self._names = 0

    def pick(self, *options):
        """One of the options; one that is a function is called."""
        option = options[self.random.randrange(len(options))]
        return option() if callable(option) else option

    def sometimes(self, one_in):
        return self.random.randrange(one_in) == one_in - 1

    def fresh(self, stem):
        self._names += 1
        return f"{stem}{self._names}"

    def inside(self, names, write):
        outer, self.locals = self.locals, [*self.locals, *names]
        text = write()
        self.locals = outer
        return text

    def fixed(self):
        """An int that depends on no state."""
        indices = [name for name in self.locals if name[0] in "ij"]
        return self.pick("1", "0", "2", "k", *indices, *indices, *(f"({name} + 1)" for name in indices))

    def index(self, size, depth):
        return self.pick(
            str(self.random.randrange(size)),
            lambda: f"{self.fixed()} % {size}",
            lambda: f"{self.fixed()} % {size}",
            lambda: f"{self.int(depth - 1)} % {size}",
        )

    def cell(self, depth=1):
        name = self.pick(*self.scalars, *self.arrays, *self.arrays) if depth >= 0 else self.pick(*self.scalars)
        return name + (f"[{', '.join(self.index(n, depth) for n in self.arrays[name])}]" if name in self.arrays else "")

    def loop(self, name, depth):
        bounds = self.pick("3", "2", "1, 3", "2, -1, -1", "0, 4, 2", self.fixed, lambda: f"{self.int(depth - 1)} % 4")
        tests = ("", "", "", lambda: f" if {name} != {self.fixed()}", lambda: f" if {self.bool(depth - 1)}")
        return f"{name} in range({bounds}){self.inside([name], lambda: self.pick(*tests))}"

    def reduction(self, function, body, depth):
        name = self.fresh("j")
        loops, names = f"for {self.loop(name, depth)}", [name]
        if self.sometimes(4):
            names.append(self.fresh("j"))
            loops += self.inside([name], lambda: f" for {self.loop(names[1], depth)}")
        return f"{function}({self.inside(names, lambda: body(depth - 1))} {loops})"

    def int(self, depth=1):
        def cell():
            return self.cell(depth)

        def part():
            return self.int(depth - 1)

        if depth <= 0:
            return self.pick(cell, cell, cell, self.fixed, *self.locals[-1:])
        formulas = ("load", lambda: f"near({part()})") if self.has_formulas else ()
        return self.pick(
            *[cell] * 5,
            *formulas,
            lambda: f"({part()} + {part()})",
            lambda: f"abs({part()} - {part()})",
            lambda: f"({part()} * {self.fixed()} // 2)",
            lambda: f"{self.pick('min', 'max')}({part()}, {part()})",
            lambda: f"({part()} if {self.bool(depth - 1)} else {part()})",
            lambda: f"({part()} {self.pick('and', 'or')} {part()})",
            lambda: f"steps[{part()} % 2][{self.index(2, depth)}]",
            lambda: f"{self.pick('sum', 'max', 'min')}({self.pick(*self.arrays)})",
            lambda: self.reduction("sum", self.int, depth),
            lambda: self.own_int(depth),
        )

    def own_int(self, depth):
        return self.cell(depth)

    def bool(self, depth=1):
        def comparison():
            return f"{self.int(depth)} {self.pick('<=', '!=', '>=', '<', '>', '!=')} {self.pick(self.fixed, self.cell)}"

        if depth <= 0:
            return self.pick(comparison, lambda: f"{self.cell(depth)} % 2 == 0")
        return self.pick(
            *[comparison] * 4,
            lambda: f"({self.bool(depth - 1)} {self.pick('or', 'and')} {self.bool(depth - 1)})",
            lambda: f"(not {self.bool(depth - 1)})",
            lambda: f"0 < {self.int(depth - 1)} <= {self.int(depth - 1)} + 1",
            lambda: self.reduction(self.pick("any", "all"), self.bool, depth),
        )

    def positive(self):
        return self.pick("1", "0.5", lambda: f"mu[{self.fixed()} % 3]", lambda: f"(0.5 + {self.cell()} % 3)")

    def level(self):
        """A rate, speed or weight, which may be 0."""
        return self.pick(self.positive, lambda: f"{self.int()} % 3", lambda: f"0.5 * ({self.int()} % 4)")

    def delay(self):
        return self.pick(
            *("1", "0.5", "0.1", "0.2", "0.3"),
            lambda: f"0.25 * ({self.int()} % 4)",
            lambda: f"uniform(low = 0, high = {self.positive()})",
            lambda: f"uniform(low = 0.2, high = 2) + 0.1 * {self.cell()}",
            lambda: f"exponential({self.pick('mean', 'rate')} = {self.positive()})",
            lambda: f"erlang(k = 2, mean = {self.positive()})",
            lambda: f"lognormal(mean = {self.positive()}, sd = 0.5)",
            lambda: f"discrete(values = [0.25, 0.5], probs = chances[{self.index(2, 1)}])",
            lambda: f"0.25 * uniform_int(low = 0, high = 1 + {self.cell()} % 4)",
            lambda: f"hyperexponential(probs = [0.5, 0.5], rates = [4, {self.positive()}])",
            "empirical(values = mu)",
        )

    def clauses(self, immediate, guards=()):
        guards = [*guards, *([self.bool(self.pick(1, 1, 2))] if self.sometimes(2) else [])]
        found = [f"when {' and '.join(guards)}"] if guards else []
        timings = (lambda: f"after {self.delay()}", lambda: f"after {self.delay()}", lambda: f"rate {self.level()}")
        found.append("immediate" if immediate else self.pick(*timings))
        options = {self.clocks: self.count, "priority": self.fixed, "weight": self.level}
        if not immediate:
            options |= {"speed": self.level, "memory": lambda: self.pick("age", "repeat", "resample", "age")}
        for word, write in options.items():
            if self.sometimes(2 if word in ("memory", self.clocks) else 3):
                found.append(f"{word} {write()}")
        return " ".join(found)

    def count(self):
        return self.pick("2", "3", lambda: f"{self.int()} % 4", lambda: f"{self.cell()} % 4")

    def declaration(self, word, write):
        name = self.fresh("e")
        family, members = self.pick(
            *[("", [""])] * 3,
            ("[i in range(3)]", ["[0]", "[2]"]),
            ("[i in range(1, 4) if i != k]", ["[1]", "[3]"]),
            ("[i in range(2), j in range(i, 2)]", ["[0, 1]", "[1, 1]"]),
            ("[i in range(2, 0, -1)]", ["[1]", "[2]"]),
        )
        self.events[name] = members
        indices = [index for index in "ij" if f"{index} in" in family]
        return f"{word} {name}{family} {self.inside(indices, write)}"

    def member(self):
        name = self.pick(*self.events)
        return name + self.pick("", *self.events[name])

    def term(self):
        def series():
            return self.series() + self.pick("", "", " > 0.371", f" * {self.fixed()} + 1")

        def large_sum():
            sums = [self.reduction("sum", self.int, 2) for _ in range(2)]
            return f"{self.fixed()} * {sums[0]} - ({sums[1]} - {self.int()}) / 2"

        return self.pick(
            lambda: f"{self.pick('average', 'integral', 'maximum', 'final')}({self.pick(self.int, self.bool)})",
            lambda: f"{self.pick('average', 'integral', 'maximum')}({large_sum()})",
            lambda: f"average({self.int(2)})",
            lambda: f"{self.pick('count', 'throughput')}({self.member()})",
            lambda: f"mean({series()})",
            lambda: f"quantile({series()}, 0.7)",
            "final(now)",
        )

    def series(self):
        return f"wait({self.pick(*self.scalars, *self.arrays, lambda: f'x[{self.fixed()} % 3]')})"

    def measure(self):
        def formula():
            return self.pick(
                *[self.term] * 4,
                lambda: f"{self.term()} / (1 + abs({self.term()}))",
                lambda: f"{self.term()} if {self.fixed()} == 1 else {self.term()}",
                lambda: f"sum({self.inside(['j'], self.term)} for j in range({self.fixed()} + 1))",
            )

        if self.sometimes(3):
            return f"measure {self.fresh('m')}[i in range(3)] = {self.inside(['i'], formula)}"
        return f"measure {self.fresh('m')} = {formula()}"

    def text(self):
        lines = ["param k = 2", "param mu = [0.5, 1, 1.5]", "param steps = [[0, 2], [1, 3]]"]
        lines += ["param chances = [[0.5, 0.5], [0.2, 0.8]]", *self.storage()]
        lines += [f"let load = {self.int()}", f"let near(v) = {self.inside(['v'], self.int)}"]
        self.has_formulas = True
        lines += [self.event(number) for number in range(self.pick(2, 3, 4, 5))]
        lines += [self.measure() for _ in range(self.pick(2, 3, 4))]
        lines.append(f"stop at {self.pick(6, 3, 12)}")
        if self.sometimes(3):
            counted = f"count({self.member()}) >= {self.pick(3, 8)}"
            lines.append(f"stop when {counted}{self.pick('', lambda: f' and {self.bool()}', ' or a + x[1] == 6')}")
        return "\n".join(lines) + "\n"


class Process(_Writer):
    scalars, arrays, clocks = ("a", "b"), {"x": (3,), "g": (2, 2)}, "clocks"

    def storage(self):
        return [
            f"state a = {self.pick('0', '2', 'uniform_int(low = 0, high = 3)')}",
            f"state x[3] = {self.pick('1', '[0, 1, 2]', 'uniform_int(low = 0, high = 2)')}",
            *("state b = 1", "state g[2, 2] = [[0, 1], [2, 0]]", "state on = true", "state y = 0.0", "state fuel = 2"),
            *("queue q", "queue r[2]", "series s", "series z[2]"),
        ]

    def queue(self, depth=1):
        return self.pick("q", lambda: f"r[{self.index(2, depth)}]")

    def own_int(self, depth):
        return self.pick(lambda: f"len({self.queue(depth)})", lambda: f"len({self.queue(depth)})", "on", "(y > 0.371)")

    def series(self):
        return self.pick("s", "z", lambda: f"z[{self.fixed()} % 2]", "wait(q)", "wait(r)", super().series)

    def real(self):
        return self.pick("now", "y", self.int, "uniform(low = 0, high = 1)", "now - y")

    def block(self, depth):
        outer, statements = self.locals, []
        for _ in range(self.pick(1, 2, 3) if depth else 1):
            if self.sometimes(6):
                name = self.fresh("v")
                statements.append(f"let {name} = 0 + {self.int()}{self.pick('', f'; {name} += 1')}")
                self.locals = [*self.locals, name]
            statements.append(self.statement(depth))
        self.locals = outer
        return f"{{ {'; '.join(statements)} }}"

    def statement(self, depth):
        def step():
            cell = self.cell()
            return f"{cell} = ({cell} + {self.pick('1', '3', 'poisson(mean = 1)')}) % 4"

        def take():
            queue = self.queue()
            taken = self.pick(f"y = pop({queue})", f"observe(s, now - pop({queue}))", f"pop({queue})")
            return taken if self.sometimes(25) else f"if len({queue}) > 0 {{ {taken} }}"

        def repeat():
            name = self.fresh("j")
            return f"for {self.loop(name, 1)} {self.inside([name], lambda: self.block(depth - 1))}"

        def inner():
            return self.block(depth - 1)

        nested = (
            repeat,
            lambda: f"if {self.bool()} {inner()}",
            lambda: f"if {self.bool()} {inner()} else if {self.bool(0)} {inner()} else {inner()}",
            lambda: f"choose {{ 0.3: {inner()} 0.2 * ({self.int()} % 4): {inner()} else: {inner()} }}",
            lambda: f"choose {{ 0.25: {inner()} 0.75: {inner()} }}",
        )
        return self.pick(
            *[step] * 5,
            lambda: f"{self.cell()} = {self.int()} % 4",
            lambda: f"x[uniform_int(low = 0, high = 2)] {self.pick('+= 1', '*= 0')}",
            lambda: f"on = {self.pick('not on', 'bernoulli(p = 0.5)', self.bool)}",
            lambda: f"y = {self.real()}",
            lambda: f"push({self.queue()}, {self.real()})",
            lambda: f"observe({self.pick('s', lambda: f'z[{self.index(2, 1)}]')}, {self.real()})",
            take,
            *(nested if depth else ()),
        )

    def event(self, number):
        def write():
            # An immediate event needs fuel, which only a timed one brings, so time passes.
            if number and self.sometimes(3):
                return f"{self.clauses(True, ['fuel > 0'])} {{ fuel -= 1; {self.block(2)[2:]}"
            return f"{self.clauses(False)} {{ {self.pick('', 'fuel = 1; ', 'fuel = 2; ')}{self.block(2)[2:]}"

        return self.declaration("event", write)


class Net(_Writer):
    scalars, arrays, clocks = ("a", "b"), {"x": (3,), "g": (2, 2)}, "servers"

    def storage(self):
        return [
            f"place a = {self.pick('2', '4', 'k')}{self.pick('', ' capacity 4', ' capacity k + 3')}",
            f"place x[3] = {self.pick('1', '[0, 3, 2]')}{self.pick('', ' capacity 3', ' capacity [2, 3, 4]')}",
            *("place b = 1", "place g[2, 2] = [[0, 1], [2, 3]] capacity 5", "place fuel = 2"),
        ]

    def count(self):
        return self.pick("infinite", super().count)

    def arc(self, most=3):
        return self.pick("", "", "", "2 * ", lambda: f"({self.int()} % {most}) * ") + self.cell()

    def event(self, number):
        def write():
            immediate = number > 0 and self.sometimes(3)
            clauses = self.clauses(immediate)
            inputs = [self.arc() for _ in range(self.pick(1, 1, 2, 0) or "infinite" in clauses)]
            outputs = [self.arc() for _ in range(self.pick(1, 2, 1, 0))] + inputs[: self.sometimes(4)]
            if self.sometimes(2):  # Two spellings of what is often one place.
                twins = [f"x[{self.pick('1', '2')}]", f"x[1 + {self.pick(self.fixed, self.cell)} % 2]"]
                inputs, outputs = self.pick((twins, outputs), (inputs, twins))
            if self.sometimes(3):  # Arcs that read what the firing changes.
                inputs, outputs = [*inputs, "a"], [*outputs, self.pick("(a % 3) * b", "x[a % 3]")]
            (inputs if immediate else outputs).append("fuel")
            lines = [f"{' + '.join(inputs)} -> {' + '.join(outputs)}"]
            lines += [f"read {self.arc()}"] if self.sometimes(4) else []
            lines += [f"inhibit {self.pick(self.arc, lambda: f'3 * {self.cell()}')}"] if self.sometimes(4) else []
            return f"{clauses} {{ {'; '.join(lines)} }}"

        if number == 0:
            return self.declaration("transition", lambda: f"after {self.delay()} {{ -> {self.cell()} }}")
        return self.declaration("transition", write)


def model_text(random, kind):
    return {"gsmp": Process, "pn": Net}[kind](random).text()


def models(kind):
    return st.randoms(use_true_random=True).map(lambda random: model_text(random, kind))

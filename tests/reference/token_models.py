"""Random models that name their tokens. Every token has an int `kind`, a real `work` and a bool `flag`.

Token names start with `t`. Ids are only tested for equality, since their values are not part of the rules.
"""

from tests.reference.models import Net, Process

PLACES = ("p", "u", "w[0]", "w[1]")


class _Tokens:
    """What the writers of nets and processes have in common."""

    def __init__(self, random):
        super().__init__(random)
        self.tokens, self.timed = [], []

    def naming(self, names, write):
        outer, self.tokens = self.tokens, names
        text = write()
        self.tokens = outer
        return text

    def holders(self, word):
        def start():
            settings = ("kind = index % 3", "work = uniform(low = 0, high = 1)", "born = -1 - index", "entered = -0.5")
            chosen = [setting for setting in settings if self.sometimes(2)]
            return f" = {self.pick(1, 2, 3)}" + (f" with ({', '.join(chosen)})" if chosen else "")

        def order():
            keys = ("by kind", "by -kind", "by work", "by born", "by 1 - flag")
            return self.pick("", "", *(f" order {rule}" for rule in ("fifo", "lifo", "lifo", "random", *keys)))

        attributes = ["attribute kind = 1", "attribute work = 0.5", "attribute flag = false"]
        return attributes + [f"{word} {name}{self.pick('', start, start)}{order()}" for name in ("p", "u", "w[2]")]

    def place(self):
        return self.pick("p", "p", "u", "u", lambda: f"w[{self.fixed()} % 2]", lambda: f"w[{self.cell(0)} % 2]")

    def target(self):
        by_token = (f"w[{name}.kind % 2]" for name in self.tokens[:1])
        return self.pick(self.place, self.place, *by_token)

    def over_tokens(self):
        name = self.fresh("t")
        tests = ("", f" if {name}.kind != {self.fixed()}", f" if {name}.work > 0.371")
        body = self.pick(f"sum({name}.kind", f"sum({name}.flag", f"any({name}.kind == 1", "sum(1")
        return f"{body} for {name} in {self.place()}{self.pick(*tests)})"

    def own_int(self, depth):
        own = super().own_int
        return self.pick(self.over_tokens, lambda: self.size(self.place()), lambda: own(depth))

    def int(self, depth=1):
        if self.tokens and self.sometimes(4):
            return f"{self.pick(*self.tokens)}.kind"
        return self.own_int(depth) if depth > 0 and self.sometimes(5) else super().int(depth)

    def token_test(self):
        one, other = self.tokens[0], self.tokens[-1]
        alone = (f"{other}.kind == {self.fixed()}", f"not {one}.flag", f"{one}.work > 0.371", self.bool)
        alone += (lambda: f"{one}.kind != {self.cell()} % 3",)
        pairs = (f"{one}.id == {other}.id", f"{one}.kind == {other}.kind", f"{other}.kind > {one}.kind")
        return self.pick(*alone, *(pairs * 2 if one != other else ()))

    def token_clauses(self, immediate, guards, counts):
        """Only `when` may read more than the first token."""
        first = self.tokens[0]
        guards = [*guards, *(self.token_test() for _ in range(self.pick(0, 1, 1, 0, 0, 2)))]
        found = [f"when {' and '.join(guards)}"] if guards else []

        def level():
            return self.naming([first], lambda: self.pick(self.positive, self.level, f"(1 + {first}.kind)"))

        def delay():
            own = (f"{first}.work", f"0.25 * (1 + {first}.kind)", "1", "0.5")
            return f"after {self.naming([first], lambda: self.pick(self.delay, self.delay, *own))}"

        options = {"priority": self.fixed, "weight": level}
        if immediate:
            found.append("immediate")
        else:
            self.timed.append(list(self.events)[-1])
            found += [
                self.pick(delay, delay, delay, lambda: f"rate {level()}"),
                self.naming([], lambda: self.pick(*counts)),
            ]
            options |= {"speed": level, "memory": lambda: self.pick("age", "repeat", "age", "resample")}
        found += [
            f"{word} {write()}" for word, write in options.items() if self.sometimes(2 if word == "memory" else 4)
        ]
        return " ".join(filter(None, found))

    def settings(self):
        """As they follow a token's name or its place, each with its comma."""
        works = ("0.25", "uniform(low = 0.1, high = 1)", *(f"{name}.work + 0.25" for name in self.tokens))
        options = {
            "kind": lambda: self.pick("uniform_int(low = 0, high = 2)", lambda: f"{self.int()} % 3"),
            "work": lambda: self.pick(*works),
            "flag": lambda: self.pick("bernoulli(p = 0.5)", *(f"not {name}.flag" for name in self.tokens)),
        }
        return "".join(f", {name} = {write()}" for name, write in options.items() if self.sometimes(3))

    def observation(self):
        name = self.pick(*self.tokens)
        times = (f"now - {name}.born", f"now - {name}.entered", f"now - {self.tokens[0]}.started")
        return f"observe(s, {self.pick(*times, f'{name}.work')})"

    def restart(self):
        """Of an event with token clocks that is declared by now, which may be this one."""
        return [f"restart {self.pick(*self.timed)}"] if self.timed and self.sometimes(6) else []

    def series(self):
        return self.pick("s", "s", *(f"wait({place})" for place in (*PLACES, "w")), super().series)


class TokenNet(_Tokens, Net):
    def storage(self):
        return [*super().storage(), *self.holders("place"), "series s"]

    def size(self, place):
        return place

    def event(self, number):
        def source():
            made = self.pick(self.place, lambda: f"{self.place()}(kind = uniform_int(low = 0, high = 2))")
            return f"after {self.pick('0.5', 'uniform(low = 0, high = 1)')} {{ -> {made} + fuel }}"

        if number and self.sometimes(6):
            return super().event(number)
        names = [self.fresh("t") for _ in range(self.pick(1, 1, 1, 2))]
        return self.declaration("transition", (lambda: self.naming(names, self.transition)) if number else source)

    def transition(self):
        immediate, names = self.sometimes(3), self.tokens
        counts = ("servers 1", "servers 2", "servers infinite", lambda: f"servers {self.count()}")
        clauses = self.token_clauses(immediate, (), counts)
        lines, inputs, outputs = [], [], []
        for name in names:
            arc = f"{self.naming([], self.place)}({name})"
            lines.append(f"read {arc}" if self.sometimes(6) else f"{arc} ->")
            outputs += [f"{self.target()}({name}{self.settings()})" for _ in range(self.pick(1, 1, 1, 0, 2))]
        if self.sometimes(3):
            by_token = self.naming(names[:1], lambda: self.pick("b", "2 * a", f"x[{names[0]}.kind]", self.place))
            inputs.append(by_token)
        if self.sometimes(3):
            made = f"{self.place()}({self.settings()[2:] or 'kind = 0'})"
            outputs.append(self.pick("b", "a", self.place, made, f"2 * {made}"))
        (inputs if immediate else outputs).append("fuel")
        lines.append(f"{' + '.join(inputs)} -> {' + '.join(outputs)}")
        lines += [f"inhibit 3 * {self.naming([], self.place)}"] if self.sometimes(6) else []
        lines += [self.observation()] if self.sometimes(2) else []
        lines += self.restart()
        return f"{clauses} {{ {'; '.join(lines)} }}"


class TokenProcess(_Tokens, Process):
    def storage(self):
        return [*super().storage(), *self.holders("tokens")]

    def size(self, place):
        return f"len({place})"

    def change(self, has_clock):
        name = self.pick(*self.tokens)

        def put():
            """Loops that copy would otherwise double the tokens with each firing."""
            made = f"put({self.target()}{self.pick('', f', {name}')}{self.settings()})"
            return f"if {' + '.join(map(self.size, PLACES))} < 12 {{ {made} }}"

        return self.pick(
            self.observation if has_clock else f"observe(s, now - {name}.entered)",
            lambda: f"{name}.kind = {self.int()} % 3",
            f"{name}.flag = not {name}.flag",
            f"{name}.work += 0.25",
            *[put] * 2,
            lambda: self.statement(0),
        )

    def ending(self, name):
        def move():
            return f"move({name}, {self.target()})"

        return self.pick(
            *(move, move, f"remove({name})", f"remove({name})"),
            lambda: f"if {self.bool()} {{ remove({name}) }} else {{ {move()} }}",
            lambda: f"{move()}; {move()}",
            f"{name}.kind = ({name}.kind + 1) % 3",
        )

    def visit(self):
        """It comes last in a body, since it may remove a token that has another name."""
        name, place = self.fresh("t"), self.naming([], self.place)
        body = self.naming([name], lambda: "; ".join([self.change(False)][: self.sometimes(2)] + [self.ending(name)]))
        return self.pick(
            f"if len({place}) > 0 {{ let {name} = first({place}); {body} }}",
            f"for {name} in {place} if {name}.kind == {self.fixed()} {{ {body} }}",
            f"for {name} in {place} {{ {body} }}",
        )

    def event(self, number):
        def source():
            made = f"put({self.place()}, kind = uniform_int(low = 0, high = 2))"
            visit = f"; {self.visit()}" if self.sometimes(4) else ""
            return f"after {self.pick('0.5', 'uniform(low = 0, high = 1)')} {{ fuel = 2; {made}{visit} }}"

        if number and self.sometimes(6):
            return super().event(number)
        names = [self.fresh("t") for _ in range(self.pick(1, 1, 1, 2))]
        return self.declaration("event", (lambda: self.naming(names, self.token_event)) if number else source)

    def token_event(self):
        immediate, names = self.sometimes(3), self.tokens
        loops = ", ".join(f"{name} in {self.naming([], self.place)}" for name in names)
        counts = ("", "", "clocks 1", lambda: f"clocks {self.count()}")
        clauses = self.token_clauses(immediate, ["fuel > 0"] * immediate, counts)
        body = ["fuel -= 1" if immediate else "fuel = 1", *(self.change(True) for _ in range(self.pick(0, 1, 2)))]
        body += [self.naming(names[at:], lambda at=at: self.ending(names[at])) for at in range(len(names))]
        body += self.restart() + ([self.visit()] if self.sometimes(5) else [])
        return f"for {loops} {clauses} {{ {'; '.join(body)} }}"


def token_model_text(random, kind):
    return {"gsmp": TokenProcess, "pn": TokenNet}[kind](random).text()

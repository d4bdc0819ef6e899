"""Explains a syntax error by its likely cause. The first explanation that applies is given."""

from __future__ import annotations

import re

from sojourn.errors import Diagnostic, Position, suggestion
from sojourn.grammar import hints
from sojourn.grammar.error_context import ErrorContext, listed, short
from sojourn.grammar.recovery import CLAUSES, KEYWORDS, closing, starts_line
from sojourn.grammar.tokens import CLOSERS, END, NAME, NEWLINE, NUMBER, RESERVED, STRAY, TEXT

_OPENERS = {closer: opener for opener, closer in CLOSERS.items()}
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")
_ENDS = (NEWLINE, END, ";", "}")
_TOKEN_COUNT = re.compile(r" *(?P<mark>#)\(?(?P<place>\w+)")


def explain(context: ErrorContext) -> Diagnostic:
    for cause in _CAUSES:
        if diagnostic := cause(context):
            return diagnostic
    after = f" after '{short(context.previous.text)}'" if context.index > context.first else ""
    return context.say(f"expected {context.wanted()}{after}, but found {context.found()}")


def _operator(c: ErrorContext) -> Diagnostic | None:
    if c.token.text in ("True", "False") and not c.wants_value:
        return None
    if c.token.text in hints.DASHES and c.touching(0, 1).endswith(">"):
        return c.say("this is a dash; type the arrow as '->'")
    if c.token.text in hints.OPERATORS:
        return c.say(hints.OPERATORS[c.token.text])
    if c.token.kind == "=>":
        return c.say("write the arrow as '->', not '=>'" if c.in_arcs else "write '>=' in place of '=>'")
    for offset in (0, -1):
        pair = c.touching(offset, offset + 1)
        if pair in hints.PAIRS:
            return c.say(hints.PAIRS[pair], c.near(offset))
    if c.in_body and not c.in_arcs:
        for offset in (0, -2):
            if (pair := c.touching(offset, offset + 1)) in ("++", "--"):
                name = c.near(offset - 1) if c.near(offset - 1).kind == NAME else c.near(offset + 2)
                example = f"{short(name.text) if name.kind == NAME else 'n'} {pair[0]}= 1"
                return c.say(f"there is no '{pair}'; write '{example}'", c.near(offset))
    return None


def _comment(c: ErrorContext) -> Diagnostic | None:
    for offset in (0, -1):
        if c.touching(offset, offset + 1) in ("/*", "/**"):
            return c.say(hints.COMMENT.format("/*"), c.near(offset))
    if c.lead is c.token and (c.token.kind in ("%", "//") or c.touching(0, 1) == "--"):
        return c.say(hints.COMMENT.format("--" if c.token.kind == "-" else c.token.text))
    # After a value, '//' divides, and the parser gets a word or two into the remark.
    offset = 0
    while c.near(offset).kind != "//" and offset > -4 and (offset == 0 or c.near(offset).text.isalnum()):
        offset -= 1
    is_prose = offset == 0 or c.token.text.isalnum() or c.token.kind in (STRAY, ",")
    if c.near(offset).kind == "//" and c.near(offset).line == c.token.line and is_prose:
        return c.say(f"{hints.COMMENT.format('//')}, which divides", c.near(offset))
    return _token_count(c)


def _token_count(c: ErrorContext) -> Diagnostic | None:
    """Other net tools write `#P`, which here hides the rest of the line."""
    if c.kind != "pn":
        return None
    # The parser may have taken the next line's keyword for the missing value.
    index = c.next_declaration or c.index
    last = c.tokens[index - 1 - (c.tokens[index - 1].kind == NEWLINE)]
    if index == c.first or not (c.wants_value or last.text in CLAUSES or last.kind in ("+", "-", "*", "/", "(")):
        return None
    line = c.source.text.split("\n", last.line)[last.line - 1]
    if found := _TOKEN_COUNT.match(line, last.column - 1 + len(last.text)):
        message = f"'#' starts a comment; the number of tokens in a place is just its name: {short(found['place'])}"
        return Diagnostic(message, Position(c.source, last.line, found.start("mark") + 1))
    return None


def _character(c: ErrorContext) -> Diagnostic | None:
    if (c.near(-3).kind, c.near(-2).kind, c.previous.kind, c.token.kind) == (NAME, ".", NAME, "("):
        return c.say(f"there are no methods; write {short(c.previous.text)}({short(c.near(-3).text)}, …)", c.near(-2))
    if c.token.kind in (STRAY, "."):
        return c.say(hints.stray(c.token.text))
    if c.token.kind == TEXT and NAME in c.expected and not c.at_top:
        return c.say(hints.CHARACTERS["'"])
    if c.previous.kind == TEXT and c.expected == {"*"}:
        return c.say(hints.CHARACTERS["'"], c.previous)
    if (c.previous.kind, c.token.kind, c.near(1).kind) == (NUMBER, ",", NUMBER) and c.touching(-1, 0, 1):
        return c.say(hints.decimal_comma(short(c.previous.text), short(c.near(1).text)))
    if c.previous.kind == c.token.kind == NUMBER and len(c.token.text.partition(".")[0]) == 3 and not c.in_arcs:
        return c.say(f"a number has no spaces; write {short(c.previous.text + c.token.text)}")
    if c.previous.kind == "%" and c.near(-2).kind == NUMBER and c.touching(-2, -1):
        return c.say("'%' gives a remainder; write a percentage as a fraction, such as 0.05", c.previous)
    return None


def _unclosed(c: ErrorContext) -> Diagnostic | None:
    if not c.openers or closing(c.tokens, c.first, c.openers[-1]) is not None:
        return None
    token, opener = c.token, c.tokens[c.openers[-1]]
    closer = CLOSERS[opener.kind]
    if c.in_body:
        opener = c.tokens[_unclosed_brace(c)]
        is_cause = token.kind == END or c.next_declaration is not None
    elif token.kind in (")", "]") and token.kind != closer:
        return c.say(f"this '{opener.kind}' is closed by '{token.kind}'; it needs '{closer}'", opener)
    else:
        is_next_clause = closer in c.expected and token.text in CLAUSES
        is_cause = token.kind in (END, "{", "}", ";") or token.line > opener.line or is_next_clause
    message = f"this '{opener.kind}' is never closed; add the missing '{closer}'"
    return c.say(message, opener) if is_cause else None


def _unopened(c: ErrorContext) -> Diagnostic | None:
    opener = _OPENERS.get(c.token.kind)
    if not opener or c.wants_value or any(c.tokens[index].kind == opener for index in c.openers):
        return None
    return c.say(f"this '{c.token.kind}' closes nothing; remove it, or add the missing '{opener}'")


def _unclosed_brace(c: ErrorContext) -> int:
    """An inner brace that took the closer of an outer one shows by their indentation."""
    unclosed: list[tuple[int, int]] = []
    indent = 0
    for index in range(c.first, c.index):
        token = c.tokens[index]
        indent = token.column if starts_line(c.tokens, index) else indent
        if token.kind == "{":
            unclosed.append((index, indent))
        elif token.kind == "}":
            opener, opener_indent = unclosed.pop()
            if unclosed and token.column == indent < opener_indent:
                return opener
    return c.openers[-1]


def _unfinished(c: ErrorContext) -> Diagnostic | None:
    if c.next_declaration and c.in_body:
        word = c.tokens[c.next_declaration]
        advice = "; for a local value write 'let x = …'" if word.text in ("state", "param") and not c.in_arcs else ""
        return c.say(f"'{word.text}' starts a declaration, which cannot stand inside braces{advice}", word)
    runs_into_next = c.next_declaration or (c.token.text == "let" and c.token.column <= c.tokens[c.first].column)
    if c.in_header and not c.openers and (c.token.kind == END or runs_into_next):
        index = c.next_declaration or c.index
        end = c.tokens[index - (c.tokens[index - 1].kind == NEWLINE)]
        if "{" not in c.expected or c.next_declaration == c.index - 1:
            return c.say(f"this {c.keyword} ends too soon; it needs a name, its clauses and a body in braces", end)
        return c.say(f"this {c.keyword} has no body; add '{{ … }}', which may be empty", end)
    if c.token.kind in (NEWLINE, END) and c.kind:
        if c.keyword == "state" and "=" in c.expected:
            return c.say("a variable needs a first value, which gives its type: add '= 0', '= 0.0' or '= false'")
        if c.wants_value and c.previous.kind != NAME and c.previous.kind not in _ASSIGNMENTS:
            return c.say(
                f"expected a value after '{c.previous.text}'; to go on on the next line, put the expression in brackets"
            )
    return None


def _declaration(c: ErrorContext) -> Diagnostic | None:
    if not c.at_top:
        return None
    word, following = short(c.token.text), c.near(1)
    if c.token.kind == NAME and following.kind in (*_ASSIGNMENTS, "["):
        holder = "state" if c.kind == "gsmp" else "place"
        return c.say(
            f"'{word}' needs a keyword in front: 'param {word} = …' for a constant, "
            f"or '{holder} {word} = …' for what changes"
        )
    if word in (*CLAUSES, "capacity", "drift", "noise"):
        where = "between the name and the '{'" if word in CLAUSES else "on the line of its declaration"
        return c.say(f"'{word}' is a clause, and belongs {where}")
    if word in hints.DECLARATIONS and (c.kind == "gsmp" or "state" not in hints.DECLARATIONS[word]):
        return c.say(hints.DECLARATIONS[word].format(word))
    if hint := suggestion(word, c.keywords) or suggestion(word, KEYWORDS):
        return c.say(f"unknown keyword '{word}'{hint}")
    if "->" in (c.token.kind, following.kind):
        return c.say("an arc belongs in the braces of a transition: transition t rate 1 { A -> B }")
    if c.token.kind in ("+", "-", "*", "/", "and", "or") and c.first > 1:
        return c.say(f"a line cannot start with '{word}'; to continue an expression, put all of it in brackets")
    return c.say(f"expected a declaration, which starts with {listed(list(c.keywords))}, but found {c.found()}")


def _declared(c: ErrorContext) -> Diagnostic | None:
    """What other languages let a declaration say."""
    if c.keyword == "queue" and c.token.kind == "=" and not c.openers:
        name = short(c.near(c.first + 1 - c.index).text)
        return c.say(
            "a queue starts empty; an immediate event can fill it at time 0: "
            f"`event fill when not filled immediate {{ filled = true; push({name}, …) }}`, "
            "with `state filled = false`"
        )
    if c.keyword == "state" and c.token.text in ("in", "range", "capacity", "from") and not c.openers:
        return c.say(
            "a variable has no range, so leave this out; keep it within bounds with `when` on the events that "
            "change it, as in `when n > 0`"
        )
    if c.token.text == "in" and "**" in c.expected:
        if c.keyword == "place":
            return c.say("a place has no range; it never goes below 0, and `capacity N` bounds it from above")
        if c.keyword == "param" and not c.openers:
            return c.say("a parameter has one value; `sojourn sweep --vary NAME=1..10` tries a range of them")
        return c.say("'in' belongs to a loop or a family; to test a range, write '0 <= x < N'")
    return None


def _name(c: ErrorContext) -> Diagnostic | None:
    token = c.token
    if token.kind in RESERVED and (c.expected == {NAME} or (c.previous.text == "let" and c.near(1).kind == "=")):
        return c.say(f"'{token.text}' is a reserved word and cannot be a name; try '{token.text}_'")
    if token.kind == NUMBER and c.expected == {NAME} and c.near(1).kind == NAME and c.touching(0, 1):
        return c.say(f"a name cannot start with a digit, as '{short(c.touching(0, 1))}' does")
    if c.index != c.first + 2 or c.keyword in ("", "stop"):
        return None
    if c.in_header and c.previous.text in CLAUSES:
        return c.say(f"this {c.keyword} needs a name before '{c.previous.text}'", c.previous)
    if token.kind == "-" and c.near(1).kind == NAME and c.touching(-1, 0, 1):
        return c.say(f"a name cannot contain '-'; write '{short(c.touching(-1, 0, 1).replace('-', '_'))}'")
    if token.kind == NAME and c.near(1).kind == "=" and not c.in_header:
        if c.previous.text in ("int", "real", "float", "double", "bool"):
            return c.say(f"leave out '{c.previous.text}'; the value gives the type", c.previous)
        return c.say(f"a name cannot contain a space; write '{short(f'{c.previous.text}_{token.text}')}'")
    if token.kind == "," and not c.in_header:
        return c.say(f"each name needs a line of its own that starts with '{c.keyword}'")
    if token.kind == ":" and "=" in c.expected:
        return c.say("write '= VALUE' after the name; the value gives the type")
    if c.keyword == "place" and (token.kind == NUMBER or token.text in ("tokens", "marking", "initial", "init")):
        return c.say(f"the first tokens are written 'place {short(c.previous.text)} = 1'")
    if token.kind == "(" and c.in_header:
        return c.say(f"a family is declared in square brackets: {short(c.previous.text)}[i in range(N)]")
    return None


def _statement(c: ErrorContext) -> Diagnostic | None:
    if not c.in_body:
        return None
    lead, alone = c.lead, c.previous is c.lead
    if lead.text in hints.STATEMENTS and not c.in_arcs and (alone or lead is c.token or c.token.kind == "{"):
        return c.say(hints.STATEMENTS[lead.text].format(lead.text), lead)
    if lead.text in CLAUSES and (lead is c.token or alone and c.token.kind not in ("->", "+", "==")):
        return c.say(f"'{lead.text}' is a clause, and belongs between the name and the '{{'", lead)
    if alone and c.token.kind in (NAME, NUMBER, "{") and lead.kind == NAME:
        words = ("read", "inhibit", "restart") if c.in_arcs else ("let", "if", "for", "choose", "else", "restart")
        if lead.text not in words and len(lead.text) > 1 and (hint := suggestion(lead.text, words)):
            return c.say(f"unknown keyword '{short(lead.text)}'{hint}", lead)
    if c.token.kind == "->" and not c.in_arcs:
        return c.say("arcs belong to the transitions of a .pn net; an event changes variables, as in 'n -= 1'")
    if c.token.kind == "," and (";" in c.expected and not c.in_arcs):
        return c.say("statements are separated by ';' or a new line, not by ','")
    return None


def _arc(c: ErrorContext) -> Diagnostic | None:
    if not c.in_arcs:
        return None
    token = c.token
    if c.previous.text in ("read", "inhibit") and c.previous is not c.lead and token.kind in (NAME, NUMBER):
        word = c.previous.text
        return c.say(f"'{word}' begins an arc of its own, as in 'A -> B; {word} C'", c.previous)
    if token.kind in ("->", "+") and len(c.openers) > 1:
        return c.say(
            "an arc cannot stand under 'if'; write a transition for each case, with 'when', "
            "or choose the place by an index, as in '-> Q[c.kind](c)'"
        )
    if token.kind in (*_ASSIGNMENTS, "if", "for"):
        return c.say(
            "a transition holds only arcs, such as 'A -> B', with 'let', 'observe' and 'restart'; a condition goes in "
            "'when', an attribute is set on an output arc, as in '-> B(c, work = 2)', and the rest goes in a .gsmp"
        )
    if token.kind == NUMBER and c.previous.kind == "*":
        return c.say("the multiplicity comes first: write '2 * A', not 'A * 2'")
    if token.kind == "," and "+" in c.expected:
        return c.say("places are joined with '+', and arcs are separated by ';' or a new line")
    if c.previous.kind == NUMBER and token.kind in (*_ENDS, "->"):
        return c.say("a number needs a place, as in '2 * A'; for no tokens, leave that side of '->' empty", c.previous)
    if token.kind in _ENDS and "->" in c.expected and "+" in c.expected:
        return c.say("this arc needs an arrow: 'A ->' takes a token, '-> A' adds one, and 'read A' only tests")
    if token.kind == "->" and c.previous.kind in (NAME, "]", ")"):
        return c.say("an arc has one arrow, and 'read' and 'inhibit' have none; separate arcs with ';'")
    return None


def _punctuation(c: ErrorContext) -> Diagnostic | None:
    kind, previous = c.token.kind, c.previous
    if kind in ("=", ":") and previous.kind == NAME and (c.wants_value or previous.text == "memory"):
        return c.say(f"write the value straight after '{previous.text}', without '{kind}'")
    if kind == "=" and "==" in c.expected:
        return c.say("'=' assigns; to compare, write '=='")
    if kind == "==" and "=" in c.expected:
        return c.say("'==' compares; to assign, write '='")
    if kind == ":" and "{" in c.expected:
        return c.say("a body stands in braces, '{ … }', not after a colon with indentation")
    if kind == "," and c.in_header and not c.openers:
        return c.say("clauses are separated by spaces, not commas; conditions are joined with 'and'")
    if kind == "," and c.keyword in ("param", "state", "place") and not c.openers and c.near(1).kind == NAME:
        return c.say(f"each name needs a line of its own that starts with '{c.keyword}'")
    if kind == "for" and c.openers and c.tokens[c.openers[-1]].kind == "[":
        return c.say(
            "'for' cannot stand in square brackets; "
            "write sum(x[i] for i in range(N)), or NAME[i in range(N)] for a family"
        )
    if c.keyword in ("place", "tokens") and c.token.text in ("asc", "ascending", "desc", "descending"):
        return c.say("'order by' puts the least first; for the greatest first, write 'order by -work'")
    if c.expected == {"range"}:
        return c.say("a family runs over a range: 'i in range(N)' counts from 0 to N - 1")
    if c.expected == {"range", NAME}:
        return c.say("a loop runs over a place's tokens, or a range: 'i in range(N)' counts from 0 to N - 1")
    if kind in (NEWLINE, END) and c.keyword == "schedule" and "every" in c.expected:
        return c.say("a schedule says when its values change: add 'every 60', or 'from [0, 240, 480]'")
    return None


def _condition(c: ErrorContext) -> Diagnostic | None:
    lacks_else = "else" in c.expected and "**" in c.expected
    if lacks_else and c.in_header and not c.openers:
        word = next(c.tokens[index] for index in range(c.index, c.first, -1) if c.tokens[index].kind == "if")
        return c.say("this 'if' has no 'else'; did you mean 'when'?", word)
    if lacks_else or (c.token.kind == "if" and c.wants_value):
        return c.say("a value that depends on a condition is written 'a if condition else b'")
    return None


def _word(c: ErrorContext) -> Diagnostic | None:
    token, word = c.token, short(c.token.text)
    if word in hints.WORD_OPERATORS and "**" in c.expected:
        return c.say(hints.WORD_OPERATORS[word])
    if word in hints.CLAUSE_SYNONYMS and "immediate" in c.expected:
        return c.say(f"there is no clause '{word}'; did you mean '{hints.CLAUSE_SYNONYMS[word]}'?")
    if word in ("read", "inhibit") and c.keyword == "transition" and c.in_header and not c.openers:
        return c.say(f"'{word}' is an arc, and belongs in the braces: {{ A -> B; {word} C }}")
    if c.previous.kind == NUMBER and word.removesuffix("s") in hints.UNITS and not c.in_arcs:
        return c.say(f"numbers carry no units; leave out '{word}', and use one unit of time throughout")
    if token.kind == NAME and len(word) > 2:
        words = [kind for kind in c.expected if kind.islower() and kind not in RESERVED]
        if word in CLAUSES and c.previous.kind == "}" and not c.openers:
            return c.say(f"'{word}' is a clause, and belongs between the name and the '{{'")
        if hint := suggestion(word, sorted(words)):
            return c.say(f"unknown keyword '{word}'{hint}")
    if c.previous.kind == NUMBER and token.kind in (NAME, "(") and "*" in c.expected:
        is_statement = c.near(1).kind in _ASSIGNMENTS or (word in KEYWORDS and c.near(1).kind == NAME)
        is_clause = c.in_header and not c.openers and not c.touching(-1, 0) and c.near(1).kind not in ("{", NEWLINE)
        if c.previous.line == token.line and not is_statement and not is_clause:
            factor = word if token.kind == NAME else "(…)"
            return c.say(f"a '*' is missing; write '{short(c.previous.text)} * {factor}'")
    if c.in_header and not c.openers and (token.kind == "->" or c.near(1).kind in (*_ASSIGNMENTS, "->")):
        return c.say(f"expected '{{' before the body of this {c.keyword}")
    return None


_CAUSES = (
    _operator,
    _comment,
    _character,
    _unclosed,
    _unopened,
    _unfinished,
    _declaration,
    _declared,
    _name,
    _statement,
    _arc,
    _punctuation,
    _condition,
    _word,
)

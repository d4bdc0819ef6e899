"""What people type when they have another language in mind, and what to tell them."""

from __future__ import annotations

import unicodedata

COMMENT = "comments start with '#', not '{}'"
_NO_TEXT = 'names stand without quotes; text, as in column("…") or label "…", takes double quotes'
DASHES = ("–", "—", "‐", "‑")

OPERATORS = {
    "^": "'^' is not an operator; write '**' for a power",
    "&&": "write 'and' in place of '&&'",
    "&": "write 'and' in place of '&'",
    "∧": "write 'and' in place of '∧'",
    "||": "write 'or' in place of '||'",
    "|": "write 'or' in place of '|', or abs(x) for an absolute value",
    "∨": "write 'or' in place of '∨'",
    "!": "write 'not' in place of '!'",
    "~": "'~' is not an operator; write 'not' to negate, or assign a draw with '='",
    "¬": "write 'not' in place of '¬'",
    "÷": "write '/' to divide",
    "²": "write '** 2' for a square",
    "³": "write '** 3' for a cube",
    "√": "write sqrt(x) for a square root",
    **dict.fromkeys(DASHES, "this is a dash, not a minus sign; type '-'"),
    "True": "write 'true', in lower case",
    "False": "write 'false', in lower case",
}
CHARACTERS = {
    "?": "write 'a if condition else b' in place of 'condition ? a : b'",
    "\\": "a backslash does not continue a line; a line goes on inside brackets",
    ".": "a '.' belongs in a number, or after a token as in c.work; names are made of letters, digits and '_'",
    "`": "backticks are no part of a model; remove the Markdown fence around it",
    "∞": "there is no '∞'; write 'servers infinite', and leave out a capacity or bound that has no limit",
    "∅": "for no tokens, leave that side of '->' empty",
    "\ufffd": "a character here was lost when the file was converted; type it again and save as UTF-8",
    **dict.fromkeys("'‘’", _NO_TEXT),
    **dict.fromkeys("“”„", 'these are typographic quotes; text takes plain ones: "…"'),
}
PAIRS = {
    ":=": "assign with '=', not ':='",
    "<-": "assign with '=', not '<-'; an arc is written from left to right with '->'",
    "<>": "write '!=' in place of '<>'",
    "=<": "write '<=' in place of '=<'",
    "===": "write '==' in place of '==='",
    "!==": "write '!=' in place of '!=='",
    "-->": "write the arrow as '->'",
    "->>": "write the arrow as '->'",
    "<->": "an arrow goes one way; write 'read P' for a place that is tested and left as it is",
    "%=": "there is no '%='; write 'x = x % y'",
    "//=": "there is no '//='; write 'x = x // y'",
    "**=": "there is no '**='; write 'x = x ** y'",
}
WORD_OPERATORS = {
    "AND": "write 'and', in lower case",
    "OR": "write 'or', in lower case",
    "mod": "write '%' for a remainder",
    "div": "write '//' to divide and round down",
    "is": "compare with '==' or '!='",
    "then": "there is no 'then'; write 'if condition { … }', or 'a if condition else b' for a value",
}
STATEMENTS = {
    **dict.fromkeys(("elif", "elseif", "elsif"), "write 'else if' in place of '{}'"),
    **dict.fromkeys(("var", "const", "int", "float", "double"), "a local value is written 'let x = …', without '{}'"),
    **dict.fromkeys(("break", "continue", "return"), "there is no '{}'; put the rest under an 'if'"),
    "while": "there is no 'while'; use 'for i in range(…)' with an 'if', or an immediate event with 'when'",
    "pass": "there is no 'pass'; leave the braces empty",
}
DECLARATIONS = {
    **dict.fromkeys(
        ("var", "variable", "int", "real", "float", "double", "bool"),
        "a variable is declared as 'state n = 0', without '{}'; its first value gives its type",
    ),
    **dict.fromkeys(("const", "constant", "parameter"), "a constant is declared as 'param mu = 1', not with '{}'"),
    **dict.fromkeys(("def", "function", "formula"), "a formula is declared as 'let f(x) = …', not with '{}'"),
    **dict.fromkeys(
        ("run", "until", "simulate", "horizon"),
        "there is no '{}'; end a run with 'stop at T' or 'stop when CONDITION'",
    ),
    "arc": "there is no '{}'; arcs stand in the braces of their transition: {{ A + B -> C }}",
    "for": "'for' stands only inside an event; declare a family as NAME[i in range(N)]",
    "if": "'if' stands only inside an event; to enable an event on a condition, give it 'when CONDITION'",
}
CLAUSE_SYNONYMS = {
    **dict.fromkeys(("if", "guard", "while"), "when"),
    **dict.fromkeys(("delay", "every", "time", "timed", "duration", "deterministic"), "after"),
    **dict.fromkeys(("prob", "probability"), "weight"),
    **dict.fromkeys(("instant", "now"), "immediate"),
}
UNITS = frozenset({"ms", "sec", "second", "min", "minute", "hr", "hour", "day", "week", "month", "year", "per"})


def decimal_comma(whole: str, fraction: str) -> str:
    """What to say of `0,5`, or of `1,000`."""
    if "." in whole:
        return "a number has no comma, and its one point marks the decimals, as in 1000.5"
    advice = f"decimals are written with a point, not a comma: {whole}.{fraction}"
    if len(fraction) == 3 and fraction.isdigit() and whole != "0":
        return f"{advice}; thousands have no comma either: {whole}{fraction}"
    return advice


def stray(text: str) -> str:
    """What to say of a character that is no part of the language, or of a quote left open."""
    if text in CHARACTERS:
        return CHARACTERS[text]
    if text[0] == '"':
        return "this quote is not closed on its line"
    code = f"U+{ord(text):04X} {unicodedata.name(text, '')}".strip()
    shown = code if not text.isprintable() else f"'{text}'" if text.isascii() else f"'{text}' ({code})"
    plain = unicodedata.normalize("NFKC", text)
    advice = f"; type '{plain}'" if plain != text and plain.isascii() else ""
    return f"the character {shown} has no meaning here{advice}"

"""The text of models: decoding, parsing and printing."""

from sojourn.grammar.decoding import decode
from sojourn.grammar.expression_printer import print_expression
from sojourn.grammar.foreign import net_format, no_model
from sojourn.grammar.parser import parse_expression, parse_measure, parse_model
from sojourn.grammar.printer import print_model
from sojourn.grammar.tokens import is_name, normal_name

__all__ = [
    "decode",
    "is_name",
    "net_format",
    "no_model",
    "normal_name",
    "parse_expression",
    "parse_measure",
    "parse_model",
    "print_expression",
    "print_model",
]

"""A word that the language gained after a release is still free as a name of the model's own."""

import pytest

import sojourn

WORDS = ("schedule", "times", "column", "tokens", "attribute", "order", "restart", "first", "put", "move", "remove")
WORDS += ("index", "with", "by", "every", "from", "repeat", "fifo", "lifo", "random")

# Each is one birth-death chain, with probabilities 9/13, 3/13 and 1/13.
DOWN = "event down when n > 0 rate 3 { n -= 1 }\nmeasure m = average(n)"
USES = [
    "param @ = 2\nstate n = 0\nevent up when n < @ rate @ / 2 { n += 1 }\n" + DOWN,
    "let @(x) = x + 1\nstate n = 0\nevent up when n < 2 rate 1 { n = @(n) }\n" + DOWN,
    "state @ = 0\nlet n = @\nevent up when n < 2 rate 1 {\n@ += 1\n}\n" + DOWN.replace("n -=", "@ -="),
    "state n = 0\nevent @ when n < 2 rate 1 { let step = 1; n += step }\n" + DOWN,
    "place @ = 2\nplace B\ntransition up rate 1 {\n@ -> B\n}\ntransition down rate 3 { B -> @ }\n"
    "measure m = average(B)",
    "param @ = 1\nplace B capacity 2 * @\ntransition up rate @ { -> @ * B }\ntransition down rate 3 {\n@ * B ->\n}\n"
    "measure m = average(B)",
]


@pytest.mark.parametrize("word", WORDS)
def test_a_later_keyword_or_function_takes_no_name(word):
    for text in USES:
        assert sojourn.solve(sojourn.parse(text.replace("@", word)))["m"].estimate == pytest.approx(5 / 13)

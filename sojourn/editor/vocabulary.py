"""What to say of the language's own words. The words come from the grammar, the checker and the table of laws."""

from sojourn.compilers.checking.functions import LAW_FUNCTIONS
from sojourn.compilers.checking.model import BUILTINS
from sojourn.compilers.columns import COLUMN_KEYWORDS
from sojourn.formalisms.distributions import LAWS

FUNCTIONS = [name for name in BUILTINS if name not in LAW_FUNCTIONS]
CONSTANTS = ("now", "pi")

# A spelling, and what it means. The first column has the words that it explains.
_ENTRIES = """
param | param NAME = VALUE | A constant, or a list of them. `--set` overrides it.
let | let NAME(PARAMETERS) = EXPRESSION | A formula, evaluated at each use. In a block, a local value.
measure | measure NAME = EXPRESSION | What to estimate: arithmetic over terms such as `average`, `mean` and `count`.
stop | stop at TIME, stop when CONDITION | Ends each run. Without it, the model is studied in steady state.
at | stop at TIME, at (X, Y) | The horizon of a run, or where a node is drawn.
attribute | attribute NAME = DEFAULT | A number that every token carries.
schedule every repeat | schedule NAME = VALUES every STEP repeat | A value that changes at set times.
from | schedule NAME = VALUES from TIMES | When each value of a schedule begins.
tokens | tokens NAME | A place of individual tokens, in a process.
state | state NAME = INITIAL | A variable. The initial value gives its type.
queue | queue NAME | A first-in, first-out list of reals.
series | series NAME | A stream of observations.
event | event NAME CLAUSES { STATEMENTS } | Runs its statements when its clock rings.
flow drift noise | flow NAME drift A noise B | dx = A dt + B dW, for a real variable.
place | place NAME = TOKENS capacity MOST | Holds tokens. In an expression, it is their number.
transition | transition NAME CLAUSES { ARCS } | Moves tokens when its clock rings.
when | when CONDITION | Enabled while the condition holds.
after | after DELAY | The delay, evaluated once when a clock starts.
rate | rate RATE | A memoryless clock, whose rate follows the state and the time.
times | times LIST | Due at each of these times; `index` is the position in the list.
immediate | immediate | Fires without time passing.
clocks | clocks K | K independent clocks run at once.
servers infinite | servers K, servers infinite | A clock for each time that the input arcs could fire, at most K.
speed | speed V | Running clocks count down at this speed; 0 freezes them.
memory | memory POLICY | What becomes of a clock that is cut off.
enabling | memory enabling | A clock that is cut off is dropped. This is the default.
age | memory age | A clock that is cut off resumes with what was left.
resample | memory resample | The clocks are drawn again after every firing.
priority | priority P | At one instant, the higher fires first. Default: 1.
weight | weight W | Ties of equal priority are settled at random, in proportion. Default: 1.
capacity | capacity K | Nothing fires that would leave more than K tokens here.
order fifo lifo random by | order fifo, order lifo, order random, order by KEY | Where a newcomer stands in a place.
with | with (NAME = VALUE, …) | The attributes of the initial tokens.
label | label "TEXT" | The text that a drawing shows.
read | read K * PLACE | Needs the tokens, and leaves them.
inhibit | inhibit K * PLACE | Blocks from K tokens up.
restart | restart EVENT | Drops the event's clocks, so that they are drawn afresh.
choose | choose { P: { … } else: { … } } | One branch, by probability.
if else | if CONDITION { … } else { … }, A if CONDITION else B | A decision.
for in range | for i in range(N), for c in PLACE | Each index, or each token of a place.
and or not | A and B, A or B, not A | As in Python: the operand that decides is the last one evaluated.
true false | true, false | A bool, which counts as 1 or 0.
now | now | The time.
pi | pi | 3.14159…
abs | abs(x) | The absolute value.
floor ceil | floor(x), ceil(x) | The nearest int below, or above.
sqrt | sqrt(x) | The square root.
exp | exp(x) | e ** x. A random delay is `exponential`.
log | log(x) | The natural logarithm.
sin cos | sin(x), cos(x) | Of an angle in radians.
min max | min(a, b, …), max(… for i in range(N)) | The least or largest of some values, or of a list or array.
sum | sum(… for i in range(N)) | The total, also of a list or array.
any all | any(… for i in range(N)), all(…) | Whether one is true, or all are.
len | len(x) | The length of a queue, list or array.
push | push(queue, x) | Appends a number.
pop | pop(queue) | Removes the oldest item, and gives it.
observe | observe(series, x) | Adds an observation.
first | first(place) | The token at the front.
put | put(place, NAME = VALUE, …) | Makes a token.
move | move(token, place) | Moves a token.
remove | remove(token) | Destroys a token.
column | column("FILE", "HEADER") | A list, from a CSV file or a workbook.
average | average(x) | The mean over time. That of a condition is a probability.
integral | integral(x) | The total over time.
maximum | maximum(x) | The largest value that lasts some time.
final | final(x) | The value at the end of a run.
count | count(event) | The number of firings.
throughput | throughput(event) | Firings per unit of time.
mean | mean(series) | The mean of the observations, or of an expression in them.
quantile | quantile(series, level) | The value below which this share of the observations lies.
wait | wait(place) | A series: how long each token stayed.
id | token.id | A number that only the token and its copies have.
born | token.born | When the token was made.
entered | token.entered | When it came to its place.
started | token.started | When it first became a candidate of this transition, during this stay.
"""
_MEANINGS = {
    word: (spelling, meaning)
    for words, spelling, meaning in (line.split(" | ") for line in _ENTRIES.strip().split("\n"))
    for word in words.split()
}
_REPEAT = ("memory repeat", "A clock that is cut off starts again with the same draw.")


def explanation(word: str, is_policy: bool = False) -> tuple[str, str] | None:
    """Its spellings, and what they mean."""
    if forms := LAWS.get(word):
        needs = [" and ".join(form.requires) for form in forms]
        lines = [f"{form.spelling()}{'  # ' * bool(need)}{need}" for form, need in zip(forms, needs, strict=True)]
        return "\n".join(lines), "A random draw."
    return _REPEAT if is_policy and word == "repeat" else _MEANINGS.get(word)


def arguments(function: str, given: set[str]) -> list[str]:
    """The named arguments that can join those given."""
    forms = [form.arguments for form in LAWS.get(function, ())] + [tuple(COLUMN_KEYWORDS)] * (function == "column")
    return list(dict.fromkeys(name for form in forms if given <= set(form) for name in form if name not in given))

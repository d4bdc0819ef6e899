"""The commands' options. A command's signature picks those that it takes."""

from collections.abc import Callable
from dataclasses import Field, fields
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Argument, Option

from sojourn.cli.values import real, whole
from sojourn.options import Settings, flag_of


def real_number(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, parser=real(name), help=text)


def whole_number(name: str, text: str) -> Any:
    return Option(name, metavar="N", parser=whole(name), help=text)


def _text(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text)


def _declared(field: Field[Any]) -> Any:
    name, about = flag_of(field.name), field.metadata
    kind: Any = (get_args(field.type) or [field.type])[0]
    if kind is bool:
        return Annotated[bool | None, Option(name, help=about["help"])]
    parser = {float: real(name), int: whole(name)}.get(kind)
    kind = kind if parser or kind == list[str] else str
    return Annotated[kind | None, Option(name, metavar=about["metavar"], parser=parser, help=about["help"])]


_STUDY = {field.name: _declared(field) for field in fields(Settings) if field.metadata}


def with_study_options(shared: Callable[..., None]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Spells a command's `**options` out: those of a study, and the keywords of `shared`. Its own come first."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [p.replace(kind=p.KEYWORD_ONLY) for p in signature(command).parameters.values() if p.name != "options"]
        study = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=a) for name, a in _STUDY.items()]
        common = [p for p in signature(shared).parameters.values() if p.kind is p.KEYWORD_ONLY]
        parameters = [*own, *(p for p in [*study, *common] if p.name not in signature(command).parameters)]
        vars(command)["__signature__"] = Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate


Model = Annotated[str, Argument(metavar="MODEL", help="A .gsmp or .pn file, or PNML, GreatSPN, ORIS or TINA.")]
Set = Annotated[list[str] | None, _text("--set", "NAME=VALUE", "Override a parameter. May be repeated.")]
Measure = Annotated[list[str] | None, _text("--measure", "NAME=EXPR", "Add a measure. May be repeated.")]
StopWhen = Annotated[str | None, _text("--stop-when", "COND", "End a run when the condition holds.")]
Dialect = Annotated[str | None, _text("--dialect", "NAME", "The tool that wrote a PNML file, such as prom or pm4py.")]
Net = Annotated[str | None, _text("--net", "NAME", "Which net of a file that has several, by name or number.")]
DefaultRate = Annotated[
    float | None, real_number("--default-rate", "R", "The rate of imported transitions that have none.")
]

if TYPE_CHECKING:
    Until = float | None
    Per = float | None
    Cycle = float | None
    At = str | None
    Tick = float | None
    Executor = str | None
    Seed = int | None
else:
    Until, Executor, Tick, Seed = (_STUDY[name] for name in ("until", "executor", "tick", "seed"))
    At, Per, Cycle = (_STUDY[name] for name in ("at", "per", "cycle"))
MaxStates = Annotated[int | None, whole_number("--max-states", "Explore no more states than this.")]

Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Csv = Annotated[str | None, _text("--csv", "FILE", "Also write the table as CSV; - prints it instead.")]
Runs = Annotated[str | None, _text("--runs", "FILE", "Also write every measure in each replication or batch, as CSV.")]
Plot = Annotated[str | None, _text("--plot", "FILE", "Also draw a plot, as .png, .svg or .pdf.")]

Vary = Annotated[
    list[str], _text("--vary", "NAME=VALUES", "Such as mu=1,1.5,2 or n=1..5 or x=0.1..0.9:0.2. Repeat for a grid.")
]
Ranges = Annotated[
    list[str],
    _text("--vary", "NAME=VALUES", "Such as n=1..20 or mu=1,1.5,2; x=0.1..0.9 is continuous. May be repeated."),
]
Minimize = Annotated[str | None, _text("--minimize", "EXPR", "A formula in measures and parameters to make least.")]
Maximize = Annotated[str | None, _text("--maximize", "EXPR", "Or one to make greatest.")]
SubjectTo = Annotated[list[str] | None, _text("--subject-to", "COND", "Such as 'on_time >= 0.8'. May be repeated.")]
Derivative = Annotated[
    list[str] | None, _text("--derivative", "NAME", "Also each measure's derivative by a parameter. May be repeated.")
]
Exact = Annotated[bool, Option("--exact", help="Solve at each point instead of simulating.")]
Executors = Annotated[list[str] | None, _text("--executor", "NAMES", "Only these, such as event,tick. Default: all.")]
Ticks = Annotated[list[str] | None, _text("--tick", "STEPS", "The tick executor's steps, such as 0.1,0.01,0.001.")]
Unfold = Annotated[bool, Option("--unfold", help="Draw every member of a large family.")]
States = Annotated[bool, Option("--states", help="Draw the reachability graph.")]
Heat = Annotated[bool, Option("--heat", help="Shade by mean tokens and throughput.")]
Rearrange = Annotated[bool, Option("--rearrange", help="Lay the net out afresh, ignoring imported coordinates.")]


def output(text: str) -> Any:
    return Option("--output", "-o", metavar="FILE", help=text)

"""Converting a model keeps its behaviour, and names what is lost."""

import json
import random

import pytest

import sojourn
from sojourn.analysis.states import explore
from sojourn.api.models import compiled
from tests.reference.models import model_text
from tests.views.pictures import EXAMPLES, HOSTILE, example, needs_nets, ring, shared_net, shared_nets

SUFFIXES = [".pn", ".gsmp", ".pnml", ".pnpro"]
NETS = sorted(path.name for path in EXAMPLES.glob("*.pn"))
NAMING_TOKENS = ("call_centre.pn", "call_log.pn", "emergency_ward.pn", "impatient.pn", "shortest_first.pn", "urgent.pn")
EXPECTED = json.loads((EXAMPLES / "expected.json").read_text())
UNTIMED = '<pnml><net id="n"><page id="g"><place id="a b"/><transition id="t"/></page></net></pnml>'
TRICKY = {
    "indices that count tokens": """
        param mu = [[1, 2], [3, 4], [5, 6]]
        place Turn capacity 2
        place P[3] = [1, 1, 0] capacity [1, 2, 2]
        transition next rate mu[Turn, P[0]] { -> Turn }
        transition back rate 1 + P[Turn] { Turn -> }
        transition move rate 1 servers infinite { P[Turn] -> P[(Turn + 1) % 3]; inhibit 2 * P[2 - Turn] }
        measure here = average(P[Turn])""",
    "formulas, reductions and measures of measures": """
        param M = 2
        param N = M + 1
        param slow = 0.5
        param mu = [slow, 2 * slow, 3]
        place P[N] = [2, 0, 1]
        let others(i) = sum(P[j] for j in range(len(P)) if j != i and P[j] < 3)
        let most = max(P)
        transition go[i in range(N)] when any(P) and most > 0 rate mu[i] + others(i) + any(P[j] for j in range(i)) {
            P[i] -> P[(i + 1) % N]
        }
        measure flow = throughput(go) + throughput(go[M])
        measure share[i in range(N)] = average(P[i] if all(P[j] < 3 for j in range(N)) else min(P))
        measure twice = 2 * share[1] + flow""",
    "`and` and `or` as numbers": """
        param k = 0
        place A = (k or 3)
        place B
        transition go rate (A > 2 or (B and 5) or 0.5) { (A and 1) * A -> (A and 1) * B }
        transition back rate (A or 7) { B -> A }
        measure a = average(A)""",
    "members that are ruled out, and names that clash": """
        param edge = 2
        param last = 1
        place P[3] = [true, false, true]
        place P_0 = [1]
        transition P[i in range(-1, 3)] when P_0[0] > 0 and 0 <= i < edge rate 1 + i { P[i] -> P[i + 1] }
        transition P_0 rate 2 + (P[edge + 1] if edge < 2 else 0) { P[2] -> P[0] }
        transition idle[i in range(2)] rate 1 + (P[i + 2] if i < last else 0) servers infinite {
            (i > 0) * P[1] -> i * P[1]
        }
        measure a = throughput(P) + 10 * throughput(P_0) + 100 * throughput(idle) + average(P[0])""",
}


def converted(model, path):
    return sojourn.convert(model, path), sojourn.load(path)


def graph_of(model):
    """Conversion keeps the order of places and transitions, so the search finds the same states in the same order."""
    space = explore(compiled(model), 300, partial=True)
    places = sum(v.block.count for v in compiled(model).automaton.variables if v.type != "counter")
    return space.states()[:, :places].tolist(), space.edges().tolist(), space.vanishing.tolist()


def exact(model):
    return [measure["estimate"] for measure in sojourn.solve(model).to_dict()["measures"].values()]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", NETS)
def test_examples_keep_their_states_and_answers(name, suffix, tmp_path):
    model, path = example(name), tmp_path / f"net{suffix}"
    has_states = not (compiled(model).timetable or name in NAMING_TOKENS)
    if not has_states and suffix in (".pnml", ".pnpro"):
        try:
            assert any("token" in warning or "attribute" in warning for warning in sojourn.convert(model, path))
        except sojourn.NotApplicableError as refusal:
            assert "convert to .pn or .gsmp" in str(refusal) and not path.exists()
        return
    _, back = converted(model, path)
    # The search of a process ends at its stop.
    if has_states and not (suffix == ".gsmp" and compiled(model).is_terminating):
        assert graph_of(back) == graph_of(model)
    length = {"replications": 10_000 if has_states else 300}
    if not compiled(model).is_terminating:
        length = {"replications": 20, "until": 4000, "warmup": 1000}
    result = sojourn.simulate(back, seed=1, jobs=1, **length)
    for measure, value in EXPECTED[name]["measures"].items():
        found = result[measure if measure in back.measures else measure.replace("[", "_").rstrip("]")]
        assert abs(found.estimate - value) <= 4.5 * found.standard_error + 1e-9 * abs(value)


@needs_nets
@pytest.mark.parametrize("name", shared_nets())
def test_nets_of_other_tools_keep_their_states(name, tmp_path):
    model = shared_net(name, dialect="prom" if "prom/" in name else "pm4py" if "stochastic_run" in name else None)
    for suffix in SUFFIXES:
        assert graph_of(converted(model, tmp_path / f"net{suffix}")[1]) == graph_of(model), suffix


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", TRICKY)
def test_what_must_be_spelled_out_keeps_its_exact_answers(name, suffix, tmp_path):
    model = sojourn.parse(TRICKY[name])
    _, back = converted(model, tmp_path / f"net{suffix}")
    assert graph_of(back) == graph_of(model)
    assert exact(back) == pytest.approx(exact(model), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_generated_nets_keep_their_states(seed, tmp_path):
    model = sojourn.parse(model_text(random.Random(seed), "pn"), "pn")
    assert graph_of(converted(model, tmp_path / "net.pn")[1]) == graph_of(model)
    try:
        assert graph_of(converted(model, tmp_path / "net.pnpro")[1]) == graph_of(model)
    except sojourn.NotApplicableError as error:
        assert "cannot hold a range that depends on the marking" in str(error)


def test_only_params_that_shape_nothing_stay_open(tmp_path):
    model = sojourn.parse(TRICKY["formulas, reductions and measures of measures"])
    lost, back = converted(model, tmp_path / "net.pnml")
    assert back.params == {"slow": 0.5}
    assert any("became numbers: 'M', 'N', 'mu'" in note for note in lost)
    changed = sojourn.parse(TRICKY["formulas, reductions and measures of measures"], params={"slow": 2})
    assert exact(sojourn.load(tmp_path / "net.pnml", {"slow": 2})) == pytest.approx(exact(changed))
    assert sojourn.to_networkx(back).nodes["P_0"]["label"] == "P[0]"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_values_that_were_set_are_put_in(suffix, tmp_path):
    model = example("kanban.pn", cards=1, ok=[1, 2, 3, 4])
    assert exact(converted(model, tmp_path / f"net{suffix}")[1]) == pytest.approx(exact(model))


def test_a_real_param_stays_real_when_it_is_set_to_a_whole_number(tmp_path):
    model = sojourn.parse("param a = 0.5\nstate x = a\nevent e rate 1 { x += 0.5 }", params={"a": 2})
    assert repr(converted(model, tmp_path / "copy.gsmp")[1].params) == "{'a': 2.0}"


def test_a_measure_that_cannot_be_flattened_is_named(tmp_path):
    model = sojourn.load(EXAMPLES / "line.pn", measures={"stay": "mean(wait(Station))"})
    lost, back = converted(model, tmp_path / "net.pnml")
    assert back.measures == ["first", "output"]
    assert "measure 'stay' is left out: a flat net cannot hold wait(…) over a whole array" in lost


@pytest.mark.parametrize(
    ("clauses", "message"),
    [
        ("rate sum(1 for i in range(P[0]))", "a range that depends on the marking"),
        ("after P[uniform_int(low = 0, high = 1)]", "a draw in an index"),
        ("after twice(exponential(mean = 1))", "a draw that 'twice' uses more than once"),
        ("when P[0] > 5 rate P[i + 2]", "out of range"),
        ("when P[0] > 5 rate 1 / i", "division by zero"),
    ],
)
def test_behaviour_that_cannot_be_kept_is_refused(clauses, message, tmp_path):
    model = sojourn.parse(f"place P[2]\nlet twice(x) = x + x\ntransition t[i in range(1)] {clauses} {{ -> P[0] }}")
    with pytest.raises(sojourn.NotApplicableError, match=message):
        sojourn.convert(model, tmp_path / "net.pnml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".pn", ".gsmp"])
def test_an_untimed_net_gets_a_rate_that_says_what_it_is(suffix, tmp_path):
    (tmp_path / "net.pnml").write_text(UNTIMED)
    lost, back = converted(sojourn.load(tmp_path / "net.pnml"), tmp_path / f"net{suffix}")
    comments = (tmp_path / f"net{suffix}").read_text().split("\n\n")[0]
    assert back.params == {"placeholder_rate": 1}
    assert any("--default-rate" in note for note in lost)
    assert "# names that are not identifiers" in comments
    assert "placeholder_rate" in comments
    for result in (sojourn.simulate(back, until=1, replications=2), sojourn.solve(back, until=1)):
        assert any("timing that the original net lacked" in warning for warning in result.warnings)
    assert not sojourn.load(tmp_path / f"net{suffix}", {"placeholder_rate": 2}).warnings


@needs_nets
def test_ambiguous_timing_is_not_replaced(tmp_path):
    with pytest.raises(sojourn.ModelError, match="--dialect"):
        sojourn.convert(shared_net("prom/Race_AB.pnml"), tmp_path / "net.pn")


@pytest.mark.parametrize("suffix", [".pn", ".pnml", ".pnpro"])
def test_labels_stay_text(suffix, tmp_path):
    labels = [*HOSTILE, "=SUM(A1)", "a\nb\x00"]
    graph = sojourn.to_networkx(converted(ring(labels), tmp_path / f"net{suffix}")[1])
    assert [label for _, label in graph.nodes(data="label")] == labels * 2


def test_what_is_not_converted(tmp_path):
    with pytest.raises(sojourn.NotApplicableError, match="only a net"):
        sojourn.convert(example("mm1.gsmp"), tmp_path / "net.pn")
    with pytest.raises(sojourn.UsageError, match="must end in .pn, .pnml, .pnpro or .gsmp"):
        sojourn.convert(example("mg1.pn"), tmp_path / "net.txt")
    (tmp_path / "own.pn").write_text("place P # mine")
    with pytest.raises(sojourn.UsageError, match="own file"):
        sojourn.convert(sojourn.load(tmp_path / "own.pn"), tmp_path / "own.pn")


@pytest.mark.filterwarnings("ignore")
def test_pm4py_opens_an_unfolded_net(tmp_path):
    pm4py = pytest.importorskip("pm4py")
    sojourn.convert(example("kanban.pn"), tmp_path / "net.pnml")
    net, marking, _ = pm4py.read_pnml(str(tmp_path / "net.pnml"), auto_guess_final_marking=True)
    assert (len(net.places), len(net.transitions), len(net.arcs)) == (16, 16, 40)
    assert {place.name: tokens for place, tokens in marking.items()} == {f"Free_{n}": 2 for n in range(4)}

"""What pictures show, and that their formats keep it."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pygraphviz
import pytest
from matplotlib.image import imread

import sojourn
from sojourn.views.drawing.geometry import crossings, line, sampled
from sojourn.views.drawing.layout import arrange
from tests.views.pictures import EXAMPLES, HOSTILE, SVG, example, groups, needs_nets, ring, shared_net, words

RICH = """
param K = 3
place A = 12 capacity 20
place B = 3
place C = poisson(mean = 2)
transition t when A > 2 after uniform(low = 1, high = 2) memory age servers 3 { K * A -> 2 * B; inhibit 5 * C; read B }
transition u immediate weight 2.5 priority 3 { B + B -> (C + 1) * A }
"""


def arcs(drawing):
    figure = drawing._figure
    return {(figure.vertices[e.tail].name, figure.vertices[e.head].name, e.label, e.end) for e in figure.edges}


def assert_nothing_collides(drawing):
    """By the geometry itself, not by the grid that placed the labels."""
    layout = arrange(drawing._figure)
    boxes = [label.box for choice in layout.labels for label in choice]
    solids = boxes + [outline._replace(half=outline.half * 0.72) for outline in layout.outlines]
    for a, b in combinations(solids, 2):
        apart, reach = a.centre - b.centre, a.half + b.half
        assert abs(apart.real) >= reach.real or abs(apart.imag) >= reach.imag
    for curve in layout.curves:
        points = sampled(curve, 1)
        assert all(solid.distance(points).min() > -2 for solid in boxes + layout.outlines)
    return layout


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.[pg]*")))
def test_examples_are_drawn_without_collision_or_crossing(name):
    assert crossings(assert_nothing_collides(sojourn.draw(example(name))).curves) == 0


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.pn")))
def test_the_longer_labels_of_heat_find_room_too(name):
    assert_nothing_collides(sojourn.draw(example(name), heat=True, seed=1))


def test_crossings_are_counted():
    assert crossings([line(0, 9 + 9j), line(9, 10j), line(20, 20 + 9j), line(-1 + 1j, 30 + 1j)]) == 4


@needs_nets
@pytest.mark.parametrize("rearrange", [False, True])
@pytest.mark.parametrize(
    "name", ["qvbs/flexible-manufacturing.PNPRO", "pipe/timeless_trap.xml", "woped/Subprocesses.pnml"]
)
def test_nets_of_other_tools_are_drawn_without_collision(name, rearrange):
    assert_nothing_collides(sojourn.draw(shared_net(name), rearrange=rearrange))


def test_a_net_shows_its_tokens_clauses_and_arcs():
    drawing = sojourn.draw(sojourn.parse(RICH))
    assert [words(group) for group in groups(drawing, "place")] == [
        ["A", "capacity 20"],
        ["B"],
        ["C", "starts with poisson(mean = 2)"],
    ]
    assert [words(g) or len(g.findall(f"{SVG}circle")) for g in groups(drawing, "tokens")] == [["12"], 3, ["?"]]
    timed = ["t", "uniform", "low = 1, high = 2", "servers 3", "when A > 2", "memory age"]
    assert words(*groups(drawing, "timed")) == timed
    assert words(*groups(drawing, "immediate")) == ["u", "priority 3", "weight 2.5"]
    assert words(*groups(drawing, "legend")) == ["K = 3"]
    assert arcs(drawing) == {
        ("A", "t", "K", "arrow"),
        ("t", "B", "2", "arrow"),
        ("C", "t", "5", "circle"),
        ("B", "t", "", "none"),
        ("B", "u", "2", "arrow"),
        ("u", "A", "C + 1", "arrow"),
    }


def test_a_large_family_is_folded_and_its_arcs_give_the_index():
    assert arcs(sojourn.draw(example("line.pn", stations=10_000))) == {
        ("arrive", "Station", "[0]", "arrow"),
        ("Station", "serve", "[i]", "arrow"),
        ("serve", "Station", "[i + 1]", "arrow"),
        ("Station", "collect", "[stations]", "arrow"),
    }
    unfolded = sojourn.draw(example("line.pn"), unfold=True)
    assert ("serve[9]", "Station[10]", "", "arrow") in arcs(unfolded)
    assert len(groups(unfolded, "place")) == 11
    assert unfolded._scene.size.real < 3 * unfolded._scene.size.imag


def test_coordinates_are_kept_up_to_scale_even_when_some_are_missing():
    model = sojourn.parse("""
        place A at (300, 0)
        place B at (0, 200)
        place C
        transition t rate 1 at (0, 0) { A -> B + C }""")
    a, b, _, t = (outline.centre for outline in arrange(sojourn.draw(model)._figure).outlines)
    assert (b - t) / (a - t) == pytest.approx(2j / 3)
    a, _, _, t = (outline.centre for outline in arrange(sojourn.draw(model, rearrange=True)._figure).outlines)
    assert a.real < t.real


@pytest.mark.parametrize("points", [["0, 0"] * 3, ["0, 0", "0, 0", "1, 1"], ["0, 0", "1e-9, 0", "1e300, 5"]])
def test_useless_coordinates_do_no_harm(points):
    text = "place A at ({})\nplace B at ({})\ntransition t rate 1 at ({}) {{ A -> B }}".format(*points)
    assert_nothing_collides(sojourn.draw(sojourn.parse(text)))


def test_arcs_go_round_the_nodes_that_stand_in_their_way():
    wall = "".join(f"place W{i} at (200, {40 * i - 120})\n" for i in range(7))
    model = sojourn.parse(f"""{wall}place A at (0, 0)
        place B at (0, 40)
        transition t rate 1 at (400, 0) {{ A -> B }}""")
    drawing = sojourn.draw(model)
    assert assert_nothing_collides(drawing).blocked == 0
    # An author's bend inside a place is given up, and one in the open is kept.
    edges = (replace(edge, bends=((200, 0), (100, -200))) for edge in drawing._figure.edges[1:])
    layout = arrange(replace(drawing._figure, edges=tuple(edges)))
    points, (a, t) = sampled(layout.curves[0], 1), (layout.outlines[n].centre for n in (7, 9))
    assert min(outline.distance(points).min() for outline in layout.outlines[:7]) > 2
    assert np.abs(points - (a + (100 - 200j) * (t - a) / 400)).min() < 8


def test_a_wide_arrangement_with_long_names_fits_a_screen_and_keeps_its_order():
    lines, spots = [], []
    for arm in range(6):
        turn = np.exp(1j * np.pi * arm / 3)
        spots += [turn * spot for spot in (2000, 2100 + 40j, 2200, 2100 - 40j)]
        home, take, busy, give = (f"at ({spot.real:.1f}, {spot.imag:.1f})" for spot in spots[-4:])
        a, b = f"WAITING_FOR_FORK_{arm}", f"HOLDING_THE_FORK_{arm}"
        lines += [f"place {a} {home}", f"place {b} {busy}"]
        lines += [f"transition TAKE_THE_FORK_{arm} rate 1 {take} {{ {a} -> {b} }}"]
        lines += [f"transition PASS_THE_FORK_{arm} rate 1 {give} {{ {b} -> WAITING_FOR_FORK_{(arm + 1) % 6} }}"]
    figure = sojourn.draw(sojourn.parse("\n".join(lines)))._figure
    layout = arrange(figure)
    given, drawn = np.array([complex(*v.point) for v in figure.vertices]), np.array([o.centre for o in layout.outlines])
    assert max(np.ptp(drawn.real), np.ptp(drawn.imag)) < 1600
    for axis in (np.real, np.imag):
        assert (np.diff(axis(drawn)[np.argsort(axis(given))]) > -1e-6).all()
    assert layout.blocked == 0
    for outline, labels in zip(layout.outlines, layout.labels, strict=False):
        assert all(label.box.distance(np.array([outline.centre])) < 40 for label in labels)


def test_a_huge_net_is_refused_but_for_dot(tmp_path):
    model = example("line.pn", stations=2000)
    with pytest.raises(sojourn.NotApplicableError, match="4,003 nodes.*folded"):
        sojourn.draw(model, tmp_path / "net.svg", unfold=True)
    sojourn.draw(model, tmp_path / "net.dot", unfold=True)
    assert [path.name for path in tmp_path.iterdir()] == ["net.dot"]
    assert len(pygraphviz.AGraph(tmp_path / "net.dot")) == 4003


def test_a_net_too_large_for_graphviz_is_laid_out_apart(capfd):
    layout = arrange(sojourn.draw(example("line.pn", stations=305), unfold=True)._figure)
    centres = np.array([outline.centre for outline in layout.outlines])
    assert np.sort(np.abs(centres[:, None] - centres), axis=1)[:, 1].min() > 40
    assert capfd.readouterr().err == ""


def test_states_are_marked_by_kind():
    model = sojourn.parse("""
        place A = 2
        place B
        place C
        transition t rate 1 { 2 * A -> B }
        transition s rate 1 { 2 * A -> B }
        transition u immediate { B -> 3 * C }""")
    drawing = sojourn.draw(model, states=True)
    looks = [(v.title, v.is_bold, v.stroke, v.fill is not None) for v in drawing._figure.vertices]
    assert looks == [("2·A", True, "solid", False), ("B", False, "dashed", False), ("3·C", False, "solid", True)]
    assert arcs(drawing) == {("s0", "s1", "t, s", "arrow"), ("s1", "s2", "u", "arrow")}
    assert words(*groups(drawing, "legend")) == ["initial", "vanishing", "dead"]
    assert drawing.warnings == []


def test_an_endless_state_space_is_cut_and_says_so():
    drawing = sojourn.draw(example("mm1.gsmp"), states=True, max_states=4)
    assert words(*groups(drawing, "box")) == ["n = 0", "n = 1", "n = 2", "n = 3"]
    assert [vertex.stroke for vertex in drawing._figure.vertices] == ["solid"] * 3 + ["dotted"]
    assert "more states than the 4" in drawing.warnings[0]


def test_heat_shows_the_long_run_values():
    """Up holds the token 3/4 of the time, and each transition fires 3/4 times in a unit of time."""
    model = sojourn.parse("""
        place Up = 1
        place Down
        place Unused
        transition fail rate 1 { Up -> Down }
        transition mend rate 3 { Down -> Up }
        measure other = average(Up) + 5""")
    drawing = sojourn.draw(model, heat=True, seed=1)
    up, down, unused, fail, mend = drawing._figure.vertices
    values = [float(vertex.notes[-1].split()[1]) for vertex in (up, down, unused, fail, mend)]
    assert values == pytest.approx([0.75, 0.25, 0, 0.75, 0.75], rel=0.05)  # 2% half-widths, and two digits.
    assert up.fill < down.fill < unused.fill == "#ffffff"
    assert {"mean tokens: 0", "throughput: 0"} < set(words(*groups(drawing, "legend")))
    assert drawing.warnings == []


def test_names_stay_text_in_svg():
    drawing = sojourn.draw(ring([*HOSTILE, "bell\a\x00\ufffe", "two\nlines"]))
    assert words(*groups(drawing, "place")) == [*HOSTILE, "bell\\x07\\x00\\ufffe", "two lines"]
    tags = {element.tag.removeprefix(SVG) for element in ElementTree.fromstring(drawing.svg).iter()}
    assert tags == {"svg", "title", "g", "rect", "circle", "path", "text"}


def test_names_stay_text_when_graphviz_reads_the_dot():
    graph = pygraphviz.AGraph(string=sojourn.draw(ring(HOSTILE)).dot)
    assert (len(graph), graph.number_of_edges()) == (2 * len(HOSTILE), 2 * len(HOSTILE))
    assert set(HOSTILE) < set(words(ElementTree.fromstring(graph.draw(format="svg", prog="dot"))))


def test_a_place_and_a_transition_of_one_name_stay_apart_in_dot():
    drawing = sojourn.draw(sojourn.parse("place x = 1\ntransition x rate 1 { x -> }"))
    assert pygraphviz.AGraph(string=drawing.dot).edges() == [("x", "x (transition)")]


def test_a_character_that_no_font_has_is_reported(tmp_path):
    drawing = sojourn.draw(ring(["$\\frac$", "\U00013000\U00016a70"]), tmp_path / "net.png")
    assert "no font here has" in drawing.warnings[0]


def test_every_format_needs_neither_programs_nor_fonts_of_the_system(tmp_path):
    (tmp_path / "fonts.conf").write_text("<fontconfig></fontconfig>")
    script = f"""
import sojourn
from matplotlib import font_manager, get_data_path
fonts = font_manager.fontManager.ttflist
fonts[:] = [font for font in fonts if font.fname.startswith(get_data_path())]
for suffix in "svg", "PNG", "pdf", "dot":
    assert not sojourn.draw(sojourn.load({str(EXAMPLES / "mg1.pn")!r}), "net." + suffix).warnings
"""
    environment = {**os.environ, "PATH": "", "FONTCONFIG_FILE": str(tmp_path / "fonts.conf")}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert b"DejaVuSans" in (tmp_path / "net.pdf").read_bytes()
    assert 0.9 < imread(tmp_path / "net.PNG")[..., :3].mean() < 0.99
    assert "lognormal" in words(ElementTree.parse(tmp_path / "net.svg").getroot())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "net.jpg"}, "must end in .svg, .png, .pdf, .dot or .html"),
        ({"output": 3}, "path of a file"),
        ({"states": True, "heat": True}, "choose one"),
        ({"states": True, "output": "net.html"}, "choose one"),
        ({"max_states": 0}, "--max-states"),
    ],
)
def test_wrong_usage(options, message):
    with pytest.raises(sojourn.UsageError, match=message):
        sojourn.draw(example("mg1.pn"), **options)


def test_a_notebook_shows_a_model_unless_it_is_too_large():
    assert "Queue" in words(ElementTree.fromstring(example("mg1.pn")._repr_svg_()))
    assert sojourn.parse("\n".join(f"place p{n}" for n in range(400)))._repr_svg_() is None

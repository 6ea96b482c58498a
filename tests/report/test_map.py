"""The map, driven in headless Chromium as a user would."""

from dataclasses import replace

import pytest

from qanat import epanet
from qanat.report import to_html
from tests.report.helpers import CLOSING, DOLLARS, MARKUP, SCRIPTS, main, report, result

SEARCH = ".explorer input[type=search]"
#: The places in `helpers.main`, whose box is 1,400 wide and 500 high around (700, 50).
FORK, UPPER_END, ON_TRUNK = (1000, 0), (1400, 300), (250, 45)


def pixel(tab, place):
    """Where a place is while the whole network is in view, inside a margin of 36 pixels."""
    left, top, width, height = tab.box(".frame")
    scale = min((width - 72) / 1400, (height - 72) / 500)
    return left + width / 2 + (place[0] - 700) * scale, top + height / 2 - (place[1] - 50) * scale


def middle(tab):
    return pixel(tab, (700, 50))


def beyond(start, end, factor):
    """The pixel that is `factor` times as far from `start` as `end` is."""
    return tuple(a + factor * (b - a) for a, b in zip(start, end, strict=True))


def chosen(tab):
    return "".join(tab.each(".details h3"))


def clicked(tab, place):
    tab.click(place)
    return chosen(tab)


def figures(tab):
    rows = tab.each(".details tr", "[...e.cells].map(cell => cell.textContent)")
    return {first: others for first, *others in rows}


def find(tab, text):
    tab.type(SEARCH, text)
    tab.press("Enter")


def colour_at(tab, place):
    """The colour of the canvas at a pixel of the window."""
    tab.next_frame()
    left, top, *_ = tab.box(".frame")
    read = f"e.getContext('2d').getImageData({place[0] - left}, {place[1] - top}, 1, 1).data"
    red, green, blue, alpha = tab.each("canvas", f"[...{read}]")[0]
    return f"rgb({red}, {green}, {blue})" if alpha else None


def legend(tab):
    return dict(
        tab.each(".legend li:has(i)", "[e.lastChild.textContent, e.firstChild.style.color]")
    )


def test_a_click_shows_an_elements_figures_before_and_after(tab):
    tab.open(report("pipes"))
    assert clicked(tab, pixel(tab, (1100, -100))) == "Pipe down"
    rows = figures(tab)
    assert rows[""] == ["As given", "Design"]
    assert rows["Diameter (mm)"] == ["200", "100"]
    # 10 L/s in 100 mm is 1.273 m/s, and 300 m cost 10 each.
    assert (rows["Velocity (m/s)"], rows["Cost"]) == (["", "1.27"], ["", "3,000.00"])
    assert clicked(tab, pixel(tab, FORK)) == f"Junction {CLOSING}"
    assert figures(tab)["Elevation (m)"] == ["50.00", "50.00"]
    assert clicked(tab, pixel(tab, ON_TRUNK)) == f"Pipe {MARKUP}"
    assert clicked(tab, pixel(tab, (300, -150))) == ""


def test_the_wheel_zooms_about_the_pointer_and_a_drag_moves_the_map(tab):
    tab.open(report("pipes"), height=1400)
    fork, below = pixel(tab, FORK), pixel(tab, (1100, -100))
    tab.mouse("mouseWheel", fork, deltaX=0, deltaY=-300)
    tab.next_frame()
    assert clicked(tab, fork) == f"Junction {CLOSING}"
    assert clicked(tab, beyond(fork, below, 4)) == f"Junction {SCRIPTS}"
    moved = fork[0] - 90, fork[1] - 70
    tab.drag(fork, moved)
    assert chosen(tab) == f"Junction {SCRIPTS}"
    assert clicked(tab, moved) == f"Junction {CLOSING}"
    assert (
        colour_at(tab, beyond(moved, (below[0] - 90, below[1] - 70), 0.6)) == legend(tab)["100 mm"]
    )
    tab.click("button[name=fit]")
    assert clicked(tab, pixel(tab, UPPER_END)) == f"Junction {DOLLARS}"


def test_two_fingers_zoom_and_one_chooses(tab):
    tab.open(report("pipes"))
    (x, y), fork = middle(tab), pixel(tab, FORK)
    tab.touch([(x - 40, y), (x + 40, y)], [(x - 80, y), (x + 80, y)])
    assert chosen(tab) == ""
    tab.touch([beyond((x, y), fork, 2)])
    assert chosen(tab) == f"Junction {CLOSING}"


def test_the_keyboard_moves_zooms_and_chooses(tab):
    tab.open(report("pipes"))
    centre, fork = middle(tab), pixel(tab, FORK)
    tab.each(".frame", "e.focus()")
    tab.press("Enter")
    assert chosen(tab) == f"Pipe {MARKUP}"
    tab.press("Escape")
    assert chosen(tab) == ""
    tab.press("+", "ArrowRight")
    x, y = beyond(centre, fork, 2)
    assert clicked(tab, (x - 60, y)) == f"Junction {CLOSING}"
    tab.press("Home", "-")
    assert clicked(tab, beyond(centre, pixel(tab, UPPER_END), 0.5)) == f"Junction {DOLLARS}"


def test_search_puts_the_very_id_first_and_brings_it_to_the_middle(tab):
    tab.open(report("long"))
    find(tab, "P14")
    assert tab.each(".matches button") == ["p14", *(f"p{n}" for n in range(140, 150))]
    assert chosen(tab) == "Pipe p14"
    find(tab, "14")
    assert chosen(tab) == "Junction 14"
    tab.each(".frame", "e.focus()")
    tab.press("Escape")
    assert clicked(tab, ".frame") == "Junction 14"
    tab.click(".joins button")
    assert chosen(tab) == "Pipe p14"
    find(tab, "nowhere")
    assert tab.each(".matches") == ["No id holds this text."]


def test_states_and_measures_change_the_colours_as_the_legend_says(tab):
    tab.open(report("pipes"))
    designed = legend(tab)
    assert designed["100 mm"] != designed["200 mm"]
    assert colour_at(tab, pixel(tab, (1040, -40))) == designed["100 mm"]
    tab.click(".states label:first-child")
    assert "100 mm" not in legend(tab)
    assert colour_at(tab, pixel(tab, (1040, -40))) == legend(tab)["200 mm"] == designed["200 mm"]
    tab.choose("select[name=links]", "Velocity")
    assert 'Not known for "As given"' in tab.each(".legend li")
    tab.click(".states label:last-child")
    tab.choose("select[name=nodes]", "Elevation")
    assert tab.each(".legend h3") == ["Velocity (m/s)", "Elevation (m)"]
    lowest = [colour for name, colour in legend(tab).items() if name.startswith("Under")][-1]
    assert (
        colour_at(tab, pixel(tab, (1200, -200))) == lowest != colour_at(tab, pixel(tab, UPPER_END))
    )


def test_a_duplicate_lies_beside_its_pipe_and_was_not_there_before(tab):
    tab.open(report("pumped"))
    left, top, width, height = tab.box(".frame")
    # With the tank, the box is 600 high around (700, 100).
    scale = min((width - 72) / 1400, (height - 72) / 600)
    x, y = left + width / 2 + 500 * scale, top + height / 2 - 50 * scale
    assert {clicked(tab, (x, y + step)) for step in (-7, 0, 7)} == {"Pipe up", "Pipe up_dup"}
    find(tab, "up_dup")
    assert figures(tab)["Size"] == ["", "200 mm"]
    tab.click(".states label:first-child")
    assert "Not built" in legend(tab)


def test_an_element_says_which_limit_it_breaks(tab):
    tab.open(report("absurd"))
    assert "Breaks a limit" in legend(tab)
    find(tab, DOLLARS)
    (failure,) = tab.each(".details .failure")
    assert failure.startswith("Minimum pressure: −") and "needs ≥ 30 m" in failure


def test_sewers_and_what_if_studies_have_their_own_figures(tab):
    find(tab.open(report("sewer")), "last")
    assert figures(tab)["Length (m)"] == ["60.0"] and "Upper invert (m)" in figures(tab)
    find(tab.open(report("closures")), "up")
    assert figures(tab)["Added unserved demand (L/s)"] == ["20"]


NAMES = [
    "</script><script>document.title=1</script>",
    "<!--<script>",
    "\"'`${alert(1)}\\",
    "__proto__",
    "אב-12 (ג)",
    "{{ 7*7 }}",
]


@pytest.fixture(scope="module")
def named():
    network = main()
    for number, name in enumerate(NAMES):
        network.add_node(name, elevation=10.0, x=100.0 * number, y=-300.0)
        network.add_edge(SCRIPTS, name, name, length=10.0, diameter=0.1, roughness=130)
    return to_html(replace(epanet.simulate(network), notes=tuple(NAMES)), subject=NAMES[0])


def test_names_stay_text_in_the_search_the_figures_and_the_tables(tab, named):
    tab.open(named)
    for name in NAMES:
        find(tab, name)
        assert tab.each(".matches button")[:2] == [name, name]
        assert tab.each(".details h3 bdi") == [name]
        assert tab.each(".joins bdi") == [SCRIPTS, name]
    assert set(NAMES) <= set(tab.each("td")) & set(tab.each("li"))
    assert tab.value("document.title") == "Simulation"
    assert tab.value("document.querySelectorAll('script:not([type]), img').length") == 0


def test_a_part_without_coordinates_leaves_the_rest_of_the_map(tab):
    found = result("epanet")
    network = found.network.copy()
    network.add_edge("lost", "astray", "adrift", type="pipe")
    network.add_nodes_from(["lost", "astray"], type="junction")
    tab.open(to_html(replace(found, network=network)))
    find(tab, "adrift")
    assert chosen(tab) == "Pipe adrift"
    assert clicked(tab, pixel(tab, FORK)) == f"Junction {CLOSING}"


def test_a_large_map_follows_a_drag_at_once_and_is_then_drawn_afresh(tab):
    found = result("epanet")
    network = found.network.copy()
    network.add_nodes_from((n, {"type": "junction", "x": n / 2, "y": 300.0}) for n in range(2600))
    tab.open(to_html(replace(found, network=network)))
    start, below = middle(tab), pixel(tab, (1040, -40))
    colour = colour_at(tab, below)
    watch = "new MutationObserver(() => shifts.push(e.style.transform))"
    tab.each("canvas", f"(window.shifts = [], {watch}.observe(e, {{attributes: true}}))")
    tab.drag(start, (start[0] - 50, start[1]))
    tab.wait_for("shifts.at(-1) === ''")
    assert tab.value("shifts[0]").startswith("translate(-50px, ")
    assert colour_at(tab, (below[0] - 50, below[1])) == colour is not None


def test_a_closure_without_a_valid_result_is_not_shown_as_harmless(tab, monkeypatch):
    study = result("closures")
    rows = study.worst(3)
    rows.loc["up", "status"] = "not converged"
    monkeypatch.setattr(type(study), "worst", lambda self, count: rows)
    tab.open(to_html(study))
    assert "No valid result" in legend(tab) and "None" not in legend(tab)
    find(tab, "up")
    assert figures(tab) == {"Scenario": ["up"], "No valid result": ["not converged"]}

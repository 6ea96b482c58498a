"""How long a large report takes to write, to open in Chromium, and to answer its reader.

python -m benchmarks.report [MODEL.inp] [--repeats 3]

The model is simulated once; by default it is BWSN Network 2. The times in the browser are wall
times, without a graphics card, so they need an idle machine.
"""

import argparse
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from benchmarks import public
from qanat import epanet
from qanat.report import to_html
from tests.report.browser import Tab, chromium

_DRAG_STEPS = 60


def milliseconds(tab: Tab, act: Callable[[], object]) -> float:
    """The time from an action until the browser has drawn its next frame."""
    began = time.perf_counter()
    act()
    tab.next_frame()
    return 1000 * (time.perf_counter() - began)


def drag(tab: Tab) -> float:
    """The mean time of a frame while the map is dragged, in ms."""
    left, top, *_ = tab.box(".frame")
    x, y = left + 200, top + 200
    tab.mouse("mousePressed", (x, y), button="left", clickCount=1)
    began = time.perf_counter()
    # The browser hands the page one move for each frame.
    for step in range(1, _DRAG_STEPS + 1):
        tab.mouse("mouseMoved", (x + step, y + step), button="left")
    spent = time.perf_counter() - began
    tab.mouse("mouseReleased", (x + _DRAG_STEPS, y + _DRAG_STEPS), button="left", clickCount=1)
    return 1000 * spent / _DRAG_STEPS


def session(tab: Tab, html: str, node: str) -> dict[str, float]:
    """The time of each thing that a reader does, in ms."""
    tab.open(html)
    tab.box(".frame")
    tab.next_frame()
    times = {"open, until the map is drawn": tab.value("performance.now()")}
    times["a frame of a drag, whole network"] = drag(tab)
    actions = {
        "colour by another measure": lambda: tab.choose("select[name=links]", "Size"),
        "click": lambda: tab.click(".frame"),
        "find an id": lambda: (tab.type(".explorer input[type=search]", node), tab.press("Enter")),
    }
    times |= {name: milliseconds(tab, act) for name, act in actions.items()}
    times["a frame of a drag, zoomed in"] = drag(tab)
    last = "section:last-of-type"
    tab.box(f"{last} th:last-child button")
    times["sort the nodes"] = milliseconds(tab, lambda: tab.click(f"{last} th:last-child button"))
    assert not tab.troubles, tab.troubles
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    model = arguments.model or public.folder().parent / "corpus" / "epanet" / "BWSN_Network_2.inp"
    with warnings.catch_warnings(action="ignore"):
        result = epanet.simulate(model)
    began = time.process_time()
    html = to_html(result)
    written = f"{len(html.encode()) / 1e6:.1f} MB, written in {time.process_time() - began:.1f} s"
    print(f"{model.name}: {len(result.links):,} links, {written}")
    node = str(result.nodes.index[len(result.nodes) // 2])
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        chromium(Path(folder)) as tab,
    ):
        runs = [session(tab, html, node) for _ in range(arguments.repeats)]
    for name in runs[0]:
        times = [run[name] for run in runs]
        print(f"{name:<36} median {statistics.median(times):6.0f} ms, worst {max(times):6.0f} ms")


if __name__ == "__main__":
    main()

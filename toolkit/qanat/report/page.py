"""A result as one self-contained HTML page."""

import datetime
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import Any, NamedTuple

from qanat.core.notices import notify
from qanat.report import schedules
from qanat.report.blocks import WIDTH, Contents, Picture
from qanat.report.contents.common import SCHEMATIC, is_unpriced
from qanat.report.contents.kinds import contents
from qanat.report.explorer.map_data import map_data
from qanat.report.layout import is_mapped
from qanat.report.measures import Units, figure, money
from qanat.report.templates import render
from qanat.results import Design, Result


class _Figure(NamedTuple):
    caption: str
    #: Empty if the picture could not be drawn.
    svg: str
    is_half: bool


def to_html(result: Result, *, subject: str = "") -> str:
    """The report of any result, as one HTML page that needs no other file.

    A picture that cannot be drawn is left out, with a `QanatWarning`.

    Parameters
    ----------
    result : Result
        What a design, a comparison, a simulation or a what-if study returned.
    subject : str
        A line under the title that says what was studied. It is shown as plain text.

    Returns
    -------
    str
        The page, in the units of the model. Save it as UTF-8.
    """
    # The verdict of a comparison is that of its best design.
    design: Result = getattr(result, "best", result)
    page = contents(result)
    style, verdict = verdict_of(design)
    # A cause is also given as a notice while the search runs.
    explained = tuple(cause.message for cause in design.causes)
    return render(
        "page.html",
        map=explorable_map(page),
        page=page,
        subject=subject,
        style=style,
        verdict=verdict,
        has_costs=isinstance(design, Design) and not is_unpriced(design),
        causes=design.causes,
        headline=result.headline(),
        limits=schedules.limits(result, Units.of(design)),
        figures=list(drawn(page.pictures)),
        method=dict(_method(design)) | page.method | {"Run time": f"{figure(result.seconds, 2)} s"},
        notes=[note for note in result.notes if not note.startswith(explained)],
        inputs=list(dict.fromkeys(path.name for path in result.inputs)),
        date=datetime.date.today().isoformat(),
        version=metadata.version("qanat"),
    )


def verdict_of(result: Result) -> tuple[str, str]:
    """The verdict's class in the style sheet, and its words."""
    is_design = isinstance(result, Design)
    if not result.feasible:
        return "invalid", "Not a valid design: do not build" if is_design else "Limits are broken"
    if is_design:
        return "valid", "Every limit holds"
    if not getattr(result, "complete", True):
        return "unfinished", "The study is unfinished"
    has_limits = result.kind == "surge" and result.margins
    return ("valid", "Every limit holds") if has_limits else ("", "Findings")


def explorable_map(page: Contents) -> dict[str, Any] | None:
    """The `data` and the `note` of a page's map; None if it has no map."""
    if page.describe_map is None:
        return None
    try:
        description = page.describe_map()
        data = map_data(description)
    except Exception as error:
        # The numbers matter more than the map.
        notify(f"the map is missing from the report ({type(error).__name__}: {error})")
        return None
    schematic = "" if is_mapped(description.result.network) else SCHEMATIC
    return {"data": data, "note": f"{description.note} {schematic}".strip()}


def _method(result: Result) -> Iterator[tuple[str, str]]:
    yield "Engine", result.engine
    if isinstance(result, Design) and result.method == "given":
        yield "Method", "Verified as given, with no search"
    elif isinstance(result, Design):
        yield "Method", f"{result.method}, interrupted" if result.interrupted else result.method
        yield "Seed", str(result.seed)
        yield "Evaluations", f"{result.evaluations:,}"
        if result.lower_bound is not None:
            yield "Proven lower bound", money(result.lower_bound)


def drawn(pictures: Sequence[Picture]) -> Iterator[_Figure]:
    for each in pictures:
        try:
            from qanat.report.svg import picture

            svg = picture(each.draw, each.width, each.height)
        except Exception as error:
            # The numbers matter more than any picture.
            problem = f"a picture is missing from the report ({type(error).__name__}: {error})"
            notify(problem)
            svg = ""
        yield _Figure(each.caption, svg, each.width < WIDTH / 2)

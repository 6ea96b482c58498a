"""Changes by the names that study files and tables give them."""

from collections.abc import Mapping
from dataclasses import MISSING, fields

from qanat.core.errors import require_choice
from qanat.whatif.changes import epanet, links, swmm
from qanat.whatif.changes.base import Change

#: Every kind of change, by its name.
CHANGES: Mapping[str, type[Change]] = {
    kind.key(): kind
    for module in (links, epanet, swmm)
    for kind in Change.__subclasses__()
    if kind.__module__ == module.__name__
}


def make_change(key: str, values: Mapping[str, object]) -> Change:
    """The change that a study file or a table describes."""
    require_choice(key, CHANGES, f"unknown change {key!r}")
    known = {each.name: each for each in fields(CHANGES[key])}
    for name in values:
        require_choice(name, known, f"{key} takes no {name}")
    missing = dict.fromkeys(name for name, each in known.items() if each.default is MISSING)
    return CHANGES[key](**missing | dict(values))

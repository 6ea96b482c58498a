"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import CallbackParam, Option

from qanat.core.errors import located
from qanat.core.notices import notify
from qanat.core.units import Quantity, to_si

DEFAULT_OUT = Path("qanat-out")

Out = Annotated[Path, Option(metavar="DIR", help="Folder for the results.")]
Method = Annotated[
    str | None, Option(metavar="NAME", help="Method; by default auto, which chooses one.")
]
#: The arguments of `Search`, and the cluster.
SEARCH = {
    "seed": Annotated[int | None, Option(metavar="N", min=0, help="Random seed; by default 0.")],
    "time_limit": Annotated[
        str | None, Option(metavar="SECONDS", help="Deliver the best design found in this time.")
    ],
    "evaluations": Annotated[
        int | None, Option(metavar="N", min=1, help="Simulate at most this many designs.")
    ],
    "workers": Annotated[
        int | None,
        Option(metavar="N", min=1, help="Parallel workers; by default one on each core."),
    ],
    "scheduler": Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ],
}
CRS_HELP = "The reference system of the coordinates, for results as GIS layers."
Crs = Annotated[str | None, Option(metavar="EPSG:N", help=CRS_HELP)]
Resume = Annotated[
    bool, Option("--resume", help="Continue the sewer or what-if run that --out holds.")
]


def _ignore(flag: CallbackParam, value: str | None) -> None:
    if value is not None:
        notify(f"{flag.opts[0]} has no effect on this command")


#: A common option where it means nothing. A script may give the same ones to every command.
Ignored = Annotated[str | None, Option(hidden=True, expose_value=False, callback=_ignore)]
NO_SEARCH = dict.fromkeys(("method", *SEARCH), Ignored)


def quantity(flag: str, text: str | None, kind: Quantity) -> float | None:
    """A flag's value in SI, or None where it was not given."""
    with located(flag):
        return None if text is None else to_si(text, kind)


def names(text: str | None) -> list[str] | None:
    """The items of a list that is separated by commas, or None where it was not given."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]

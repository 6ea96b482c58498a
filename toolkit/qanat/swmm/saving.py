"""A network as a file on disk, or as a model for the engine."""

from pathlib import Path

import networkx as nx

from qanat.core.errors import InputError
from qanat.core.notices import notify
from qanat.io.files import PathLike, read_bytes, refuse_overwrite, write_atomic
from qanat.io.inp import Document
from qanat.swmm import engine, sidefiles
from qanat.swmm.model import Model
from qanat.swmm.network import Network, load
from qanat.swmm.notes import unit_notes
from qanat.swmm.options import is_dynamic
from qanat.swmm.text import parse
from qanat.swmm.writer import to_text


def write(graph: nx.Graph, path: PathLike) -> None:
    """Save a graph as a SWMM file, with copies of the side files that lay beside its source.

    Of a graph that was read from a file, only the fields that changed are written anew.

    Parameters
    ----------
    graph : networkx graph
        The network, in SI units.
    path : path
        The file to write. It may not be the file that the graph was read from.
    """
    network = load(graph)
    file = network.graph.get("file")
    refuse_overwrite(path, [file] if file else [])
    data = to_text(network).data
    _carry_side_files(parse(data, file), Path(path))
    write_atomic(path, data)


def to_model(network: Network) -> Model:
    """Make a network ready for `run`.

    Parameters
    ----------
    network : graph or path
        A graph in SI units, or an `.inp` file.

    Returns
    -------
    Model
        Its text and side files, which name nothing outside their own folder.
    """
    graph = load(network)
    file = graph.graph.get("file")
    # The simpler routing methods may end in a storage unit.
    needs_outfall = graph.edges and is_dynamic(graph.graph["options"])
    if needs_outfall and "outfall" not in dict(graph.nodes(data="type")).values():
        hint = "Give the node where the water leaves the type outfall"
        raise InputError("the network has no outfall", file=file, hint=hint)
    model, missing = sidefiles.confine(to_text(graph))
    if missing:
        try:
            engine.check(model)
        except InputError:
            raise missing[0] from None
    return model


def check(network: Network) -> str:
    """Open a network in SWMM without running it, and pass on its warnings.

    Parameters
    ----------
    network : graph or path
        A graph in SI units, or an `.inp` file.

    Returns
    -------
    str
        The engine's name and version.

    Raises
    ------
    InputError
        With SWMM's complaint and its line, if SWMM refuses the model.
    """
    model = to_model(graph := load(network))
    name, notices = engine.check(model)
    where = f"{model.file}: " if model.file else ""
    for notice in (*unit_notes(graph), *(f"SWMM {notice}" for notice in notices)):
        notify(where + notice)
    return name


def _carry_side_files(document: Document, path: Path) -> None:
    read = {r.name: r for r in sidefiles.references(document) if not r.written}
    for name, reference in read.items():
        source, copy = sidefiles.find(reference, document), path.parent / name.replace("\\", "/")
        if source is not None and sidefiles.stays_inside(name) and not copy.exists():
            write_atomic(copy, read_bytes(source))
        elif source is None or not copy.is_file() or read_bytes(copy) != read_bytes(source):
            notify(f"{path}: its {reference.what} {name} is missing there, or is another file")

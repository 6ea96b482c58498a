"""Removing nodes and links from a file, with every row that names them."""

from collections.abc import Collection, Iterator

from qanat.epanet.files.source import LINK_SECTIONS, NODE_SECTIONS, keyword
from qanat.io.inp import Document, Editor, Row

_NODE_FIRST = (*NODE_SECTIONS.values(), "DEMANDS", "EMITTERS", "SOURCES", "MIXING", "COORDINATES")
_LINK_FIRST = (*LINK_SECTIONS.values(), "LEAKAGE", "VERTICES")
_NODE_WORDS = ("NODE", "JUNC", "RESER", "TANK")
_LINK_WORDS = ("LINK", "PIPE", "PUMP", "VALVE", "BULK", "WALL")
#: What a control names: its kind, its field, and the fewest fields of a control that has it.
_CONTROL_OPERANDS = (("LINK", 1, 6), ("NODE", 5, 8))


def remove(editor: Editor, nodes: set[str], links: set[str], kept: Collection[str]) -> None:
    """Remove these elements. Refuse if a control or a rule in the `kept` sections needs one."""
    if not nodes and not links:
        return
    source = editor.document
    for section in sorted(kept):
        for row in source.rows(section):
            for word, id_ in _operands(row, section):
                if id_ in _of_kind(word, nodes, links):
                    problem = f"this line needs {id_}, which the graph no longer has"
                    hint = f'Remove the line from graph.graph["{section.lower()}"]'
                    raise source.error(row, problem, hint)
    editor.remove(*_rows_about(source, nodes, links))
    for row in source.rows("REPORT"):
        word, *ids = row.fields
        if (left := [id_ for id_ in ids if id_ not in _of_kind(word, nodes, links)]) != ids:
            editor.replace(row, [word, *(left or ["NONE"])])


def _of_kind(word: str, nodes: set[str], links: set[str]) -> set[str]:
    """The nodes or the links, whichever a keyword introduces."""
    if keyword(word, _NODE_WORDS):
        return nodes
    return links if keyword(word, _LINK_WORDS) else set()


def _operands(row: Row, section: str) -> list[tuple[str, str]]:
    """The kind and the id of each element in a control or in a clause of a rule."""
    words = row.fields
    if section == "RULES":
        return [(words[1], words[2])] if len(words) > 3 else []
    return [(kind, words[i]) for kind, i, fewest in _CONTROL_OPERANDS if len(words) >= fewest]


def _rows_about(source: Document, nodes: set[str], links: set[str]) -> Iterator[Row]:
    for sections, ids in ((_NODE_FIRST, nodes), (_LINK_FIRST, links)):
        for section in sections:
            yield from (row for row in source.rows(section) if row.fields[0] in ids)
    # A longer row in these two gives a range of ids, whose ends need not exist.
    for section, ids in (("QUALITY", nodes), ("STATUS", links)):
        yield from (r for r in source.rows(section) if len(r.fields) == 2 and r.fields[0] in ids)
    for section in ("TAGS", "ENERGY", "REACTIONS"):
        for row in source.rows(section):
            if len(row.fields) > 2 and row.fields[1] in _of_kind(row.fields[0], nodes, links):
                yield row

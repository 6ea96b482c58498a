"""Harmless changes that let the engine open a file, and notices of what it will misread.

Every repair keeps the lines' numbers, so that later messages still point into the user's file.
"""

import difflib
from collections.abc import Iterable, Iterator

from qanat.core.errors import listing
from qanat.epanet.files import settings
from qanat.epanet.files.reader import reading_of
from qanat.epanet.files.source import FREE_TEXT, LINE_BYTES, LINE_FIELDS, SECTIONS, InpText, keyword
from qanat.io.inp import Editor, Row, fields, parse_number

#: A file's new bytes, and a notice for each kind of change.
Repaired = tuple[bytes, list[str]]


def repair(source: InpText) -> tuple[InpText, list[str]]:
    """A file that the engine opens and that means the same, and the notices to give."""
    notices = []
    for step in (_unknown_sections, _clock_times, pad_quotes, _long_comments, _stray_positions):
        data, found = step(source)
        if found:
            source = source.with_data(data)
            notices += found
    return source, [*notices, *_misreadings(source), *_doubtful_options(source)]


def _notice(lines: Iterable[int], what: str) -> list[str]:
    numbers = sorted(set(lines))
    return [f"line{'s' * (len(numbers) > 1)} {listing(numbers, 5)}: {what}"] if numbers else []


def _unknown_sections(source: InpText) -> Repaired:
    editor, unknown = Editor(source), []
    for block in source.blocks:
        header = Row(block.header, fields.split(source.lines[block.header - 1]))
        if block.name in SECTIONS and "]" in header.fields[0]:
            continue
        # Ignoring a misspelt [DEMANDS] would not be harmless.
        name = "".join(header.fields).strip("[]").upper()[:40]
        near = [known for known in SECTIONS if len(name) > 2 and known.startswith(name)]
        if near := near or difflib.get_close_matches(name, SECTIONS, n=1, cutoff=0.8):
            problem = f"EPANET has no section {' '.join(header.fields)[:40]}"
            raise source.error(header, problem, f"Did you mean [{near[0]}]?")
        for line in range(block.header, block.last + 1):
            if source.lines[line - 1].strip(" \t\r"):
                editor.comment_out(Row(line, []))
        unknown.append(block)
    names = listing(dict.fromkeys(f"[{block.name[:40]}]" for block in unknown), 5)
    what = f"turned {names} into comments, since EPANET has no such section"
    return editor.to_bytes(), _notice((block.header for block in unknown), what)


def _clock_times(source: InpText) -> Repaired:
    editor, lines = Editor(source), []
    for section in ("TIMES", "CONTROLS", "RULES"):
        for row in source.rows(section):
            if len(row.fields) > 2 and row.fields[-1].upper() == "PM":
                time = settings.seconds(row.fields[-2])
                if time and 13 * 3600 <= time < 24 * 3600 and row.line not in source.long_lines:
                    editor.truncate(row, len(row.fields) - 1)
                    lines.append(row.line)
    what = "dropped the PM after a time on the 24-hour clock, which EPANET refuses"
    return editor.to_bytes(), _notice(lines, what)


def pad_quotes(source: InpText) -> Repaired:
    """Add the blanks that the engine needs in order to read a line with quotes.

    It miscounts the length of a quoted field: by one too many if it holds no blank, and then stops
    early; otherwise by too few, and then reads on into the comment or the line before.
    """
    editor, lines = Editor(source), []
    for block in source.blocks if b'"' in source.data else ():
        for number in range(block.header, block.last) if block.name not in FREE_TEXT else ():
            line = source.lines[number]
            if '"' in line and (padded := _padded(line, source.encoding)) != line:
                editor.rewrite(number + 1, padded)
                lines.append(number + 1)
    what = "added blanks after the fields, without which EPANET misreads an id in quotes"
    return editor.to_bytes(), _notice(lines, what)


def _padded(line: str, encoding: str) -> str:
    body = line.removesuffix("\r")
    data, mark, comment = body.partition(";")
    quoted = [data[a:b].encode(encoding) for a, b in fields.spans(data) if data[a] == '"']
    if not quoted:
        return line
    overrun = sum(len(field) - len(field.split()[0]) - 1 for field in quoted)
    early = sum(len(field.split()) == 1 for field in quoted)
    blanks = len(data) - len(data.rstrip(" \t")) + (0 if mark else 1 + len(line) - len(body))
    if overrun > 0:
        comment = " " * (overrun - len(comment) + len(comment.lstrip(" \t"))) + comment
        blanks, mark = len(data) - len(data.rstrip(" \t")), ";"
    return data + " " * (early + 1 - blanks if early else 0) + mark + comment + line[len(body) :]


def _long_comments(source: InpText) -> Repaired:
    """Start each piece that the engine would read as a line of its own with a semicolon."""
    editor, lines = Editor(source), []
    for number, pieces in source.long_lines.items():
        block = source.block_at(number)
        is_free = block is not None and block.name in FREE_TEXT
        spills = any(piece.strip()[:1] not in b";" for piece in pieces[1:])
        if b";" in pieces[0] and spills and not is_free:
            editor.rewrite(number, _recommented(source.lines[number - 1], source.encoding))
            lines.append(number)
    what = f"added semicolons to a comment that runs past the engine's {LINE_BYTES} bytes"
    return editor.to_bytes(), _notice(lines, what)


def _recommented(line: str, encoding: str) -> str:
    parts, size = [], 0
    for character in line:
        width = len(character.encode(encoding))
        if size + width > LINE_BYTES:
            parts.append(" " * (LINE_BYTES - size) + ";")
            size = 1
        parts.append(character)
        size += width
    return "".join(parts)


def _stray_positions(source: InpText) -> Repaired:
    editor, rows = Editor(source), reading_of(source).stray_rows
    rows = [row for row in rows if row.line not in source.long_lines]
    for row in rows:
        editor.comment_out(row)
    what = "turned into comments the coordinates that name no element or give no position"
    return editor.to_bytes(), _notice((row.line for row in rows), what)


def _misreadings(source: InpText) -> Iterator[str]:
    """Notices of lines that the engine takes without a word, but not as they look."""
    cut = [
        row.line
        for section in ("PATTERNS", "REPORT")
        for row in source.rows(section)
        if len(row.fields) > LINE_FIELDS
    ]
    for number, pieces in source.long_lines.items():
        block = source.block_at(number)
        if b";" not in pieces[0] and block and block.name not in FREE_TEXT:
            cut.append(number)
    yield from _notice(
        cut,
        f"EPANET truncates a line at {LINE_FIELDS} fields and at {LINE_BYTES} bytes, and the graph "
        "holds only what it reads. Split the line",
    )
    yield from _notice(
        (row.line for row in source.short_rows),
        "fields are missing, for which EPANET 2.3 takes its defaults. Check that they suit",
    )
    if source.version == "2.2":
        yield from _notice(
            (row.line for row in source.rows("PIPES") if _loses_fields(row)),
            "EPANET 2.2 ignores the minor loss and status of a pipe with more than 8 fields. "
            "Put a semicolon before the rest",
        )


def _doubtful_options(source: InpText) -> Iterator[str]:
    rows, reading = settings.option_rows(source), reading_of(source)
    given = reading.network.attributes
    if "flow_units" not in rows:
        yield "[OPTIONS] has no UNITS line, so the units are EPANET's default: GPM and feet"
    yield from _notice(
        (row.line for row in source.rows("OPTIONS") if _uses_saved_hydraulics(row)),
        "the saved hydraulics are not used; the network is solved afresh",
    )
    if given["patterns"] and reading.default_pattern not in ("1", *given["patterns"]):
        yield from _notice(
            [rows["pattern"][-1].line],
            "the default pattern is not defined, so demands with no pattern are constant",
        )


def _loses_fields(row: Row) -> bool:
    if len(row.fields) <= 8:
        return False
    return bool(parse_number(row.fields[6])) or not keyword(row.fields[7], ["OPEN"])


def _uses_saved_hydraulics(row: Row) -> bool:
    words = row.fields
    return len(words) > 2 and bool(keyword(words[0], ["HYDR"]) and keyword(words[1], ["USE"]))

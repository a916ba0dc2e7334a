"""One name and unit for each column, from a header of one or several rows."""

from gridloom.io.text.sheets import Row
from .header_rows import Header, filled, is_units_label, is_value, names_time, width_of
from .names import has_unit_in_words, time_rank, titles_of
from .notes import stated_time_unit
from .table import Title


def column_titles(rows: list[Row], header: Header, names: int, width: int) -> tuple[list[Title], list[int]]:
    """The titles of a table of that `width`, and the rows that gave them.

    Other rows join the row of `names` where that tells columns apart. Those that do not give aliases.
    """
    own = _cells(rows[names])
    own = own[: max(width, width_of(own))]
    count = len(own)
    upper = _rows_above(rows, header, names, width)
    lower = [at for at in header.rows if at > names and at != header.units]
    titles = {at: titles_of([*_cells(rows[at]), *[""] * count][:count]) for at in (*upper, names, *lower)}
    times = {column for column, cell in enumerate(own) if time_rank(cell) is not None}
    texts = {at: _spread([each.name for each in titles[at]], times, at != max(titles)) for at in titles}
    joined = [*upper, names] if _is_partial(own, times) else [names]
    aside = times if own[0] else times | {0}  # an index needs no name
    for at in (*upper[::-1], *lower):
        if _distinct(texts, sorted({*joined, at}), aside) > _distinct(texts, joined, aside):
            joined = sorted({*joined, at})
    described = [names, *joined, *lower, *(at for at in upper if names_time(rows[at]))]
    has_units = header.units is not None and (header.units > names or len(rows[header.units]) >= width)
    units = [*(rows[header.units] if header.units is not None and has_units else []), *[""] * count]
    found = []
    for column in range(count):
        name = titles[names][column].name
        if joined != [names] and column not in times:
            name = _name(texts, joined, column)
        stated = [titles[at][column].unit for at in described] + [_unit(units[column])]
        stated.append(stated_time_unit(rows[: header.first]) if column in times else "")
        aliases = [text for at in titles for text in (titles[at][column].name, *titles[at][column].aliases)]
        aliases.append(_name(texts, sorted(at for at in titles if at <= names), column))
        others = tuple(each for each in dict.fromkeys(aliases) if each and each != name)
        found.append(Title(name, next(filter(None, stated), ""), others))
    return found, joined + ([header.units] if header.units is not None and has_units else [])


def _is_partial(names: Row, times: set[int]) -> bool:
    """Whether the row names only the time, or only quantities, and leaves what they belong to for the rows above."""
    spelt = [str(names[column]) for column in times]
    # Over two columns, any note has the width of the header, and only a name such as "b:tnow" settles it.
    is_sure = len(names) > 2 or any(":" in text for text in spelt)
    return is_sure and (filled(names) == len(times) or any(map(has_unit_in_words, spelt)))


def _cells(row: Row) -> Row:
    cells: Row = [str(cell) for cell in row]
    if all(len(text) > 1 and text[0] == text[-1] == "'" for text in map(str, cells[1:]) if text) and filled(cells) > 1:
        cells = [str(cell).strip("'") for cell in cells]
    if str(cells[0]).startswith(("#", "%")) and time_rank(str(cells[0])[1:]) is not None:
        cells[0] = str(cells[0])[1:].strip()
    return cells


def _rows_above(rows: list[Row], header: Header, names: int, width: int) -> list[int]:
    """Those right above the names that span the table, as titles do not."""
    found: list[int] = []
    for at in range(names - 1, -1, -1):
        row = rows[at]
        if at == header.units:
            continue
        is_merged = filled(row) > 1 and len(row) >= width // 2 + 1 and "" in row[1 : width_of(row)]
        if at not in header.rows or width_of(row) > len(rows[names]) or not (width_of(row) >= width or is_merged):
            break
        found.insert(0, at)
    return found


def _spread(texts: list[str], times: set[int], has_rows_below: bool) -> list[str]:
    """A merged cell leaves those to its right empty."""
    spread = list(texts)
    for column in range(1, len(texts) if has_rows_below else 0):
        if not spread[column] and column - 1 not in times:
            spread[column] = spread[column - 1]
    return spread


def _name(texts: dict[int, list[str]], rows: list[int], column: int) -> str:
    return " ".join(filter(None, (texts[at][column] for at in rows)))


def _distinct(texts: dict[int, list[str]], rows: list[int], aside: set[int]) -> int:
    return len({_name(texts, rows, column) for column in range(len(texts[rows[0]])) if column not in aside} - {""})


def _unit(cell: object) -> str:
    return "" if is_units_label(cell) or is_value(cell) else str(cell).strip("()[]")

"""A partition as one page of HTML that needs no other file. It is built as a tree, so that every name stays text."""

from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import sympy

from gridloom.compiler import compiled, heading
from gridloom.errors import GridloomError, collected_warnings, listing
from gridloom.estimation.distributed.partition import Part, Partition
from gridloom.files import PathLike, replacing, suffix_of
from gridloom.simulation import nearest_linear_model
from .draw import draw
from .drawing.render import inline_svg
from .estimators.stations import reading_of, wholes
from .mathml import Tree, to_mathml

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MOST_OPEN_LINES, _MOST_OPEN_MODES = 120, 30  # more are folded away, so that the parts can be found
_ENLARGED = 1.25  # a screen needs larger letters than a journal


def write_report(parts: Partition, path: PathLike) -> None:
    if suffix_of(path) not in (".html", ".htm"):
        raise GridloomError(f"A report is a page of HTML, and {path} is no such file. End it in .html.")
    page, title = Element("html", lang="en"), f"{parts.model.name} in {len(parts)} part{'s' * (len(parts) > 1)}"
    head, body = SubElement(page, "head"), SubElement(page, "body")
    SubElement(head, "meta", charset="utf-8")
    SubElement(head, "meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY})
    SubElement(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "title", title)
    _add(head, "style", files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    _add(body, "h1", title)
    _add(body, "p", f"The whole has {len(parts.model.states)} states. The parts are coupled by {parts.coupling}s.")
    _figure(body, parts)
    counts = [
        [
            each.name,
            len(each.model.states),
            len(each.shared),
            len(each.forcing),
            len(each.measurements),
            ", ".join(each.neighbours),
        ]
        for each in parts
    ]
    table = _table(body, ["part", "states", "shared", "forcing terms", "measurements", "neighbours"], counts)
    for k, row in enumerate(table[1:]):
        _add(row[0], "a", row[0].text or "", href=f"#part{k}")
        row[0].text = None
    for k, part in enumerate(parts):
        _part(SubElement(body, "section", id=f"part{k}"), part)
    with replacing(path) as scratch:
        scratch.write_text(
            f"<!doctype html>\n{tostring(page, 'unicode', method='html')}\n", encoding="utf-8", errors="replace"
        )


def _part(section: Element, part: Part) -> None:
    model = compiled(part.model)
    _add(section, "h2", part.name)
    _figure(section, part)
    _add(section, "h3", "Forcing terms")
    terms = [[name, part.forcing[model.scalars(name)[0]], model.unit(name)] for name in wholes(part.forcing)]
    _table(section, ["term", "from", "unit"], terms, "It needs nothing from the other parts.")
    _add(section, "h3", "Measurements")
    readings = [[name, reading_of(model.diagram, name), model.unit(name)] for name in wholes(part.measurements)]
    _table(section, ["channel", "reads", "unit"], readings, "It has no sensors.")
    with collected_warnings() as notes:
        _observability(section, part)
        _modes(section, part)
    for note in dict.fromkeys(notes):
        _add(section, "p", f"Note: {note}")
    _equations(section, part)


def _observability(section: Element, part: Part) -> None:
    _add(section, "h3", "Observability")
    found, lines = part.observability, repr(part.observability).splitlines()
    _add(section, "p", f"From its own measurements, and with its forcing terms known, {lines[0]}")
    fading = [name for name in found.unobservable if name not in found.undetectable]
    for fate, names in (("stays", found.undetectable), ("dies out", fading)):
        if names:
            _add(section, "p", f"Hidden, and an error in them {fate}: {listing(wholes(names), len(names))}.")


def _modes(section: Element, part: Part) -> None:
    modes = nearest_linear_model(part.model, [], []).modes().to_pandas()
    rows = [list(row) for row in modes[modes["imag"] >= 0].itertuples(index=False)]
    folder = _folder(section, "Modes", len(rows) <= _MOST_OPEN_MODES)
    _add(folder, "p", "At the steady state, with the forcing terms held. A complex pair has one row.")
    _table(
        folder, ["real (1/s)", "imaginary (rad/s)", "frequency (Hz)", "damping", "mostly in"], rows, "It has no states."
    )


def _equations(section: Element, part: Part) -> None:
    equations = part.model.equations()
    folder = _folder(section, "Equations", sum(len(each.lines) for each in equations.blocks) <= _MOST_OPEN_LINES)
    key = _add(folder, "p", "", **{"class": "key"})
    for role in dict.fromkeys(equations.roles.values()):
        _add(key, "span", role, **{"class": role.replace(" ", "-")})
    for block in equations.blocks:
        _add(folder, "h4", heading(block))
        for line in block.lines:
            roles = {repr(to_mathml(x)): equations.roles.get(x.name) for x in line.atoms(sympy.Symbol)}
            _mathml(SubElement(SubElement(folder, "div", {"class": "line"}), "math"), to_mathml(line), roles)
    _add(_folder(folder, "LaTeX", False), "pre", equations.latex())


def _mathml(parent: Element, tree: Tree, roles: Mapping[str, str | None]) -> None:
    element = SubElement(parent, tree[0])
    if tree[0] in ("msub", "msubsup") and (role := roles.get(repr(tree))):
        element.set("class", role.replace(" ", "-"))
    for child in tree[1:]:
        if isinstance(child, str):
            element.text = child
        else:
            _mathml(element, child, roles)


def _figure(parent: Element, subject: Part | Partition) -> None:
    picture = draw(subject)
    assert picture is not None
    svg = fromstring(inline_svg(picture.source))
    for element in svg.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key: value for key, value in element.attrib.items() if key != "id" and "}" not in key}
    svg.set("width", f"{_ENLARGED * float(svg.attrib['width'].removesuffix('pt')):.0f}pt")
    del svg.attrib["height"]
    SubElement(parent, "figure").append(svg)


def _folder(parent: Element, title: str, is_open: bool) -> Element:
    details = SubElement(parent, "details", {"open": ""} if is_open else {})
    _add(details, "summary", title)
    return details


def _table(parent: Element, heads: Sequence[str], rows: Sequence[Iterable[Any]], if_empty: str = "") -> Element:
    if not rows:
        return _add(parent, "p", if_empty)
    table, looks = (
        SubElement(parent, "table"),
        [{} if isinstance(each, str) else {"class": "number"} for each in rows[0]],
    )
    for tag, cells in [("th", heads), *(("td", row) for row in rows)]:
        line = SubElement(table, "tr")
        for cell, look in zip(cells, looks, strict=True):
            _add(line, tag, f"{cell:.4g}".replace("-", "−") if isinstance(cell, float) else str(cell), **look)
    return table


def _add(parent: Element, tag: str, text: str, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    element.text = text
    return element

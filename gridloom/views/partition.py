"""A partition's wiring: the parts with their sensors and filters, and who sends what to whom."""

import html
from collections import defaultdict
from collections.abc import Iterable

import graphviz

from gridloom.estimation.distributed.partition import Partition
from .style import BLUE, BOXES, INK, MUTED, RUST, SUBSYSTEM, WIRES

_MOST_LINES = 5


def parts_diagram(partition: Partition, method: str | None) -> str:
    text = {"fontname": "Helvetica", "fontsize": "9"}
    layout = {"rankdir": "LR", "nodesep": "0.35", "ranksep": "0.5", "pad": "0.15", "bgcolor": "white"}
    graph = graphviz.Digraph(
        "parts", graph_attr=layout | text, node_attr=text | {"shape": "plain"}, edge_attr=text | {"fontsize": "8"}
    )
    number = {part.name: f"part{k}" for k, part in enumerate(partition)}
    for part in partition:
        rows = [
            (f"<B>{_escape(part.name)}</B>", SUBSYSTEM["fillcolor"]),
            (_section(f"{len(part.states)} states in", part.blocks), BOXES["electrical"]["fillcolor"]),
            (_section(f"measures {len(part.measurements)}", part.measurements), BOXES["signal"]["fillcolor"]),
            (f"local filter{f': {_escape(method)}' if method else ''}", BOXES["estimator"]["fillcolor"]),
        ]
        cells = "".join(f'<TR><TD BGCOLOR="{colour}">{content}</TD></TR>' for content, colour in rows)
        table = f'<TABLE BORDER="0" CELLBORDER="1" CELLSPACING="0" CELLPADDING="5" COLOR="{INK}">{cells}</TABLE>'
        graph.node(number[part.name], f"<{table}>")
    holders, circles = defaultdict(list), defaultdict(list)
    for part in partition:
        sent = defaultdict(list)
        for name, supplier in part.forcing.items():
            sent[supplier].append(name)
        for supplier, names in sent.items():
            graph.edge(number[supplier], number[part.name], f"<{_lines(names, 1)}>", fontcolor=BLUE, **WIRES["signal"])
        for state in part.shared:
            holders[state].append(part.name)
    for state, names in holders.items():
        circles[tuple(names)].append(state)
    for k, (sharing, states) in enumerate(circles.items()):
        graph.node(
            f"fusion{k}", f"<<I>fusion</I><BR/>{_lines(states, 1)}>", shape="box", fontsize="8", **BOXES["estimator"]
        )
        for index, name in enumerate(sharing):
            ends = (number[name], f"fusion{k}") if index == 0 else (f"fusion{k}", number[name])
            graph.edge(*ends, dir="both", arrowtail="empty", **WIRES["estimator"])
    key = [f'<FONT COLOR="{BLUE}">solid: forcing terms</FONT>']
    key += [f'<FONT COLOR="{RUST}">dashed: shared states</FONT>'] * bool(circles)
    graph.attr(label=f"<{' &nbsp; '.join(key)}>", fontsize="8", labeljust="l")
    return str(graph.source)


def _section(title: str, names: Iterable[str]) -> str:
    listed = _lines(names, 3)
    return f'<FONT COLOR="{MUTED}"><I>{title}</I></FONT>' + (f"<BR/>{listed}" if listed else "")


def _lines(names: Iterable[str], per_line: int) -> str:
    """The names, with d and q parts as one, a few to a line."""
    listed = list(names)
    paired = {name for name in listed if name[-2:] in ("_d", "_q") and {f"{name[:-1]}d", f"{name[:-1]}q"} <= {*listed}}
    whole = [name[:-2] if name in paired else name for name in listed]
    shown = [_escape(name) for name in dict.fromkeys(whole)]
    if len(shown) > _MOST_LINES * per_line:
        kept = (_MOST_LINES - 1) * per_line
        shown = [*shown[:kept], f"and {len(shown) - kept} more"]
    return "<BR/>".join(", ".join(shown[k : k + per_line]) for k in range(0, len(shown), per_line))


def _escape(name: str) -> str:
    return html.escape(name).replace("\\", "\\\\")

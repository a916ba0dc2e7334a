"""Local observers: a part of a network, with a virtual disturbance in place of the rest."""

import math
from collections.abc import Sequence
from typing import Any

from gridloom.blocks import Block, Diagram, Input, Noise, Port, excerpt, split_part
from gridloom.blocks.access import block_in, declared, junctions_of, ports_of, role_of, values_of, wires_of
from gridloom.compiler import Compiled, compiled
from gridloom.errors import GridloomError, check_choice, listing
from gridloom.estimation.problem.observability import observability
from gridloom.estimation.problem.start import start_point
from gridloom.library.circuit.passive import Bus
from gridloom.library.circuit.supplies import CurrentSink, Inverter
from gridloom.library.signals.arithmetic import Offset
from gridloom.simulation import OperatingPoint
from .observers import Observer, channels_of

_COUPLINGS = ("current", "voltage")


class FrameSpeed(Block):
    """Stands for a frame's reference that lies outside the local model."""

    omega = Input(unit="rad/s")


def local_observer(
    network: Diagram,
    name: str,
    blocks: Sequence[Block | str],
    *,
    disturbance: Block,
    coupling: str = "current",
    **options: Any,
) -> Observer:
    """Add an observer called `name` to a `network`, for its `blocks` alone; wire it, and return it.

    Where the blocks meet the rest of the network, the local model has a virtual disturbance: the current that the rest
    draws or, with `coupling="voltage"`, the voltage that it imposes. The shaping filter `disturbance` says how that
    behaves, and its output `y` is the estimate. With several cuts its copies are numbered from 1, and in a dq or phasor
    frame they end in `_d` and `_q`, and in abc in `_a`, `_b` and `_c`. Signals that enter the blocks become the
    observer's inputs. The `options` are those of `Observer`.

    A nonlinear model is linearised at the network's steady state, and the disturbance is then the departure from it.
    If there is none, as with a battery that discharges, it is linearised where the network starts.
    """
    if not isinstance(network, Diagram):
        raise GridloomError(f"A local observer is wired into a Diagram, but got {network!r}. Use model.diagram.")
    check_choice(coupling, "coupling", _COUPLINGS)
    if not isinstance(disturbance, Block) or not any(
        isinstance(each, Noise) for each in declared(disturbance).values()
    ):
        raise GridloomError(f"The disturbance is {disturbance!r}. Give a shaping filter, such as lib.FirstOrderNoise.")
    if isinstance(blocks, str | Block) or not blocks:
        raise GridloomError(f'Observer "{name}" has the blocks {blocks!r}. Give a list, such as ["inv", "lcl"].')
    kept = {block_in(network, block).name for block in blocks}
    local = _local_model(network, name, kept)
    if not (cuts := _join(network, local, kept)):
        raise GridloomError(
            f"No branch joins {listing(sorted(kept))} to the rest. Use lib.Observer for a whole network."
        )
    numbers = [str(k + 1) if len(cuts) > 1 else "" for k in range(len(cuts))]
    sinks = [_disturb(local, ends[0], disturbance, coupling, k) for k, ends in zip(numbers, cuts, strict=True)]
    shapers = [key for key, block in local.blocks.items() if type(block) is type(disturbance) and key not in kept]
    if not compiled(local).dynamics().is_linear:
        point = OperatingPoint(start_point(compiled(network), options.get("start"), "numba"))
        _recentre(network, point, local, cuts, sinks, coupling)
        options.setdefault("start", point)
    model = compiled(local)
    options["outputs"] = [*model.scalars(options.get("outputs", ())), *(f"{shaper}.y" for shaper in shapers)]
    if options.get("period"):
        whole = compiled(network)
        wired = (name for name in model.inputs if whole.knows(name))
        smooth = [name for name in wired if not _is_held(whole, name)]
        options.setdefault("interpolate", bool(smooth))
    observer = Observer(name, model.public, **options)
    if options.get("check", True):
        _require_seen(observer, shapers)
    _wire(network, network.add(observer), kept)
    return observer


def _require_seen(observer: Observer, shapers: list[str]) -> None:
    hidden = observability(observer.model, measured=channels_of(observer)).unobservable
    if unseen := [state for state in hidden if state.partition(".")[0] in shapers]:
        raise GridloomError(
            f'Observer "{observer.name}": the local model is unobservable, since its sensors cannot tell '
            f"{listing(unseen)}. Add a sensor at each cut, or choose blocks with fewer cuts."
        )


def _wire(network: Diagram, observer: Observer, kept: set[str]) -> None:
    for port in (each for each in ports_of(observer) if each.is_input):
        source = port.name.removeprefix("measured.")
        if source.partition(".")[0] in kept:
            network.connect(_driver(network, source), port)
        elif source == "frame.omega":
            network.connect(f"{network.frame.reference}.omega", port)


def _local_model(network: Diagram, name: str, kept: set[str]) -> Diagram:
    """A diagram of the kept blocks, with inputs in place of the signals that enter them."""
    frame = network.frame
    inside = frame.reference is None or frame.reference.partition(".")[0] in kept
    local = excerpt(network, kept, frame.reference if inside else "frame")
    local.name = name
    if not inside:
        local.add(FrameSpeed("frame", omega=frame.nominal_speed))
    for source, target in wires_of(network, "signal"):
        enters = source.block.name not in kept and target.block.name in kept
        if enters and target.declaration.name not in values_of(target.block):
            local[f"{target.block.name}.{target.declaration.name}"] = 0.0
    return local


def _join(network: Diagram, local: Diagram, kept: set[str]) -> list[list[Port]]:
    """Join the kept terminals. Return those at each junction where a current leaves them."""
    cuts = []
    for ports in junctions_of(network):
        own = [port for port in ports if port.block.name in kept]
        others = [port.block for port in ports if port.block.name not in kept]
        grounds = [block for block in others if role_of(block) == "ground"]
        if own and grounds:
            own.append((local[grounds[0].name] if grounds[0].name in local else local.add(grounds[0].copy())).terminal)
        elif own and any(_draws_current(block) for block in others):
            cuts.append(own)
        elif len(own) == 1:
            own.append(local.add(others[0].copy()).terminal)
        if len(own) > 1:
            local.connect(*map(str, own))
    return cuts


def _draws_current(block: Block) -> bool:
    if isinstance(block, Bus):
        return math.isfinite(block.R) or block.C > 0
    return role_of(block) != "sensor" or "terminal" not in declared(block)


def _disturb(local: Diagram, end: Port, shaping: Block, coupling: str, number: str) -> Block:
    stem = f"{shaping.name}{number}"
    sink = local.add((CurrentSink if coupling == "current" else Inverter)(f"{stem}_source"))
    local.connect(str(end), sink.terminal)
    for part in local.frame.parts("", True):
        local.connect(local.add(shaping.copy(stem + part)).y, sink[coupling + part])
    return sink


def _recentre(
    network: Diagram, point: OperatingPoint, local: Diagram, cuts: list[list[Port]], sinks: list[Block], coupling: str
) -> None:
    """Give the local model's inputs and cuts their values at a `point` of the whole network."""
    for source, target in list(wires_of(local, "signal")):
        if target.block in sinks:
            ends, part = cuts[sinks.index(target.block)], target.name.removeprefix(coupling)
            value = (
                -sum(point[f"{end}.i{part}"] for end in ends) if coupling == "current" else point[f"{ends[0]}.v{part}"]
            )
            local.graph.remove_edge(source.block.name, target.block.name)
            total = local.add(Offset(f"{source.block.name}_total", offset=value))
            local.connect(source, total.u)
            local.connect(total.y, target)
    for name in compiled(local).inputs:
        whole = whole if (whole := split_part(name)[0]) in point else name
        if whole in point or whole == "frame.omega":
            local[whole] = point[whole if whole in point else f"{network.frame.reference}.omega"]


def _driver(network: Diagram, name: str) -> str:
    """Where a signal comes from: the wire's source for a wired input, and else the signal itself."""
    return next((str(source) for source, target in wires_of(network, "signal") if str(target) == name), name)


def _is_held(model: Compiled, name: str) -> bool:
    dynamics = model.dynamics(sampled=True)
    columns = dynamics.expansion[model.slots_of(name)].indices
    return bool(((dynamics.place[columns] >= dynamics.n) & (columns <= model.n_slots)).all())

"""Equivalents."""

from collections.abc import Callable, Iterable

import numpy as np

from gridloom.blocks import Block, Diagram
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, Model, Point, acting_periods, as_list, compiled
from gridloom.compiler.block_queries import heard_noises, scheduled_blocks
from gridloom.errors import GridloomError, check_whole, checked_number, listing, warn
from gridloom.numerics import LEAST_SIZE
from gridloom.numerics.threads import one_thread
from gridloom.simulation import eigenvalues_at, usual_start
from .assembly import subjects
from .boundary import Boundary
from .problem import Problem
from .search import Result, Search

TOLERANCE = 0.05
_USELESS = 0.5  # an error of half the response
_TELLING = 0.07  # 1/s: a mode that doubles within the ten seconds of a usual run
_UNDAMPED = 1e-6  # a damping ratio that is rounding error
_SLOW, _MOST_STATES = 2500, 8000  # the work grows with the cube: some ten minutes; and half a GB for each matrix


def reduce(
    network: Diagram | Model,
    *,
    keep: Iterable[Block | str] | str,
    order: int | None = None,
    tolerance: float | None = None,
) -> Diagram:
    """A `network` in which all but the blocks to `keep` are one `Equivalent`, named "equivalent".

    `keep` has names, in which `*` matches any text. A bus keeps what hangs on it and its branches to other kept buses,
    and a block keeps its controllers and sensors. The steady state stays the same, and a stable network stays stable.

    The equivalent has at most `order` states, or else as few as keep its `error` within the `tolerance`, which is 0.05
    by default. It is linear in a frame that turns with it. Of an `order`, the states that this does not need go to the
    machines that a fault would drive hardest, which stay whole.
    """
    if order is not None and tolerance is not None:
        raise GridloomError("Give either an order or a tolerance, from which the order follows.")
    check_whole(0 if order is None else order, "The order", 0)
    tolerance = checked_number(TOLERANCE if tolerance is None else tolerance, "The tolerance", positive=True)
    model = compiled(network)
    _check(model)
    diagram, keep = model.public.diagram, as_list(keep)
    Boundary(diagram, keep)  # refuses a wrong name before the long work
    point = usual_start(model, "numba")
    with one_thread(len(model.states)):
        modes, started = eigenvalues_at(point), point.model.public.diagram

        def search_with(whole: Iterable[str]) -> Search:
            return Search(Problem(diagram, Boundary(started, keep, whole), point, modes), modes)

        search = search_with([])
        _tell_what_is_lost(diagram, search.problem, point)
        if order is None:
            found = search.within(tolerance)
        else:
            found = _with_whole_units(search, search_with, order) or search.at_most(order)
        result = found or search.displaced or _unstable(search, order, modes)
    _tell_what_differs(result, modes)
    return result.network


def _check(model: Compiled) -> None:
    model.require_balanced("An equivalent")
    if model.is_part:
        raise GridloomError(
            f'"{model.name}" is a part, with no terminals. Reduce the whole network, or residualize it.'
        )
    if model.is_disturbed or model.settled:
        raise GridloomError(f'"{model.name}" is a changed model that no diagram holds. Reduce its diagram.')
    if len(model.states) > _MOST_STATES:
        raise GridloomError(
            f"{len(model.states)} states are too many for dense matrices. Reduce a part of the network."
        )
    if len(model.states) > _SLOW:
        warn(f"With {len(model.states)} states this may take hours, as the work grows with their cube.")


def _with_whole_units(search: Search, search_with: Callable[[Iterable[str]], Search], order: int) -> Result | None:
    """Keep as many units whole as leave the linear model's error below what the last of them is likely to save."""
    units, errors = search.problem.nonlinear_units(), dict[int, float]()
    room = order - search.problem.fixed_states
    for candidate in search.upward() if units else ():
        if len(candidate.model.A) > room:
            break
        errors[len(candidate.model.A)] = min(candidate.worst, *errors.values(), np.inf)
    chosen: list[str] = []
    for unit, (gain, states) in units.items():
        # The linear model has needed some states for this unit too: at least the two of its swing.
        left = room - states + min(states, 2)
        if min((error for needed, error in errors.items() if needed <= left), default=np.inf) <= min(gain, TOLERANCE):
            chosen, room = [*chosen, unit], left
    while chosen:
        if result := search_with(chosen).at_most(order, min(units[chosen[-1]][0], TOLERANCE)):
            return result
        chosen = chosen[: -max(1, len(chosen) // 4)]
    return None


def _unstable(search: Search, order: int | None, modes: np.ndarray) -> Result:
    """With no stable model of this order: the best there is, if the whole had a mode that did not decay either."""
    lasting = (modes.real > -_UNDAMPED * abs(modes)) & (abs(modes) > LEAST_SIZE)
    if lasting.any() and (result := search.least_unstable):
        warn(f"The network has a mode that does not decay. With the equivalent, one grows at {result.growth:.2g} 1/s.")
        return result
    if order is not None and (found := search.within(_USELESS, max(order + 1 - search.problem.fixed_states, 0))):
        needed = found.network[search.problem.assembly.name].order
        raise GridloomError(f"No equivalent of {order} states leaves the network stable. Give order={needed}, or none.")
    cause = f" With one in place: {search.refusal}" if search.refusal else ""
    raise GridloomError(f"No equivalent fits this boundary. Keep the buses next to it too.{cause}")


def _tell_what_is_lost(network: Diagram, problem: Problem, point: Point) -> None:
    boundary, rest = problem.boundary, problem.rest
    acting = boundary.rest | boundary.kept
    if lost := [name for event in network.events for name in sorted(subjects(event) - boundary.area)]:
        warn(f"The events at {listing(dict.fromkeys(lost))} are left out with those blocks. Keep them to have them.")
    noisy = (rest.owner(slot) for slot in heard_noises(rest) if not rest.declaration(slot).per_sample)  # type: ignore[attr-defined]
    if varying := [*(path for path, _ in scheduled_blocks(rest)), *noisy]:
        warn(
            f"The equivalent holds {listing(dict.fromkeys(varying))} at the first value. Keep those to have them vary."
        )
    read = {source[0] for source, target in point.model.netlist.signals if target[0].partition(".")[0] in acting}
    read.update(acting_periods(rest))
    if sampled := [path for path in rest.periods if path in read]:
        warn(f"The equivalent reads {listing(sampled)} as continuous, with no sampling delay.")
    watching = (b for a, b in network.graph.edges() if a in boundary.area and role_of(network[b]) == "observer")
    if lost := sorted(set(watching) - acting):
        warn(f"Observers that read both sides are left out: {listing(lost)}. Keep them to have them.")
    if (name := problem.assembly.name) != "equivalent":
        warn(f'A kept block is named "equivalent", so the equivalent is "{name}".')
    if point is not point.model.steady:
        warn("The network never rests, as a store runs down. One inside the equivalent does so only by what changes.")


def _tell_what_differs(result: Result, modes: np.ndarray) -> None:
    if result.error > _USELESS:
        warn(f"With so few states the equivalent is off by up to {100 * result.error:.0f} %. Give a higher order.")
    if (growth := modes.real.max(initial=0.0)) > max(_TELLING, 2 * result.growth):
        warn(f"A mode of the whole grows at {growth:.2g} 1/s. The area hardly feels it, and the equivalent lacks it.")
    if result.moved:
        warn(f"With the equivalent, the steady state differs: {result.moved}.")

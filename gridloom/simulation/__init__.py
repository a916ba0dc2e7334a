"""Operating points, linear models, events and runs."""

from .events import Event, Fault, Set, Trip, When, names_in, only_timed, timeline
from .linear.linear_model import LinearModel
from .linear.linearize import check_point, linearize, nearest_linear_model
from .linear.modes import Modes, eigenvalues_at, state_matrix
from .results import (
    ON_A_TICK,
    SAME_TIME,
    OperatingPoint,
    Run,
    Signals,
    fired_lines,
    fresh_readings,
    point_behind,
    slots_of_run,
)
from .simulate import simulate
from .start import Start, first_slots, slots_at
from .steady.initialize import initialize_at
from .steady.periodic import oscillating, periodic_change
from .steady.steady_state import initialized, quasi_steady_state, steady_point, usual_start, with_values
from .time_domain.clocks import schedules
from .time_domain.engines import Solver, ordering_for
from .time_domain.stepping import Stepping, giving_up_after

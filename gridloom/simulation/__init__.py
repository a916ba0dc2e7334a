"""Operating points, linear models, events and runs."""

from gridloom.simulation.events import Event, Fault, Set, Trip, timeline
from gridloom.simulation.linear.linearize import linearize
from gridloom.simulation.linear.modes import Modes
from gridloom.simulation.results import OperatingPoint, Run, Signals, fresh_readings
from gridloom.simulation.solvers.clocks import schedules
from gridloom.simulation.solvers.engines import Solver, ordering_for
from gridloom.simulation.solvers.stepping import Stepping, giving_up_after
from gridloom.simulation.start import Start, first_slots, slots_at
from gridloom.simulation.steady.periodic import oscillating, periodic_change
from gridloom.simulation.steady.steady_state import initialized, quasi_steady_state, usual_start, with_values

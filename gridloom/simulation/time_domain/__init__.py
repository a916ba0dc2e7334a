"""Through time between two events. `Runner` lays the clocks on an agenda, and hands it to an engine."""

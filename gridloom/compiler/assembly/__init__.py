"""From a diagram to a `Netlist`, to a `Layout` of slots, to the sparse rows of a `System`."""

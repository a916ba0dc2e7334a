"""What MATPOWER and PSS/E files are read into, `GridData`, and the diagram that is built from that."""

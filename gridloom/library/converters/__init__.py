"""Three-phase inverters and their control loops."""

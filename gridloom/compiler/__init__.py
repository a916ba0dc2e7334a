"""From a diagram to a model: equations, structure and generated code."""

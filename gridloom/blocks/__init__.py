"""What a model is made of: blocks, their ports, frames and diagrams."""

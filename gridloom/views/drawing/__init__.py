"""What all diagrams share: labels, force-directed layout, and Graphviz."""

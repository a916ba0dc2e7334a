"""Questions put to a whole network: equivalents of what lies outside an area, and its slow part."""

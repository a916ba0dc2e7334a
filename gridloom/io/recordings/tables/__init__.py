"""Recordings in rows and columns. `layout` finds a `Table` in text or a workbook; `reader` makes it a recording."""

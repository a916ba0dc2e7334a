"""Networks as tables of buses, generators, lines, loads, sensors and events, in CSV files or a workbook."""

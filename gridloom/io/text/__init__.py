"""What all formats share: encodings, numbers, units, and the cells of CSV files and workbooks."""

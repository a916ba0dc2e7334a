"""What all formats share: packing, encodings, numbers, units, and the cells of CSV files and workbooks."""

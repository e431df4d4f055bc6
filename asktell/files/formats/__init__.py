"""From a file's bytes to rows of cells, and back: CSV, its relatives, and Excel workbooks."""

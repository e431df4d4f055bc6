"""From rows of cells to a table: its header, what each column means, its units and marks."""

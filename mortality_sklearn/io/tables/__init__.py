"""From sheets of cells to grids of numbers: headings, labels, numbers and units."""

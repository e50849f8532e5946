"""From a grid of cells to named columns in the declared units."""

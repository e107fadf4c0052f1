"""What moves water and plankton: flows across the faces of cells, rivers, drift and open boundaries."""

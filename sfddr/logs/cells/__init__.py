"""Reading cells as text, numbers, times and units: the layer that every format shares."""

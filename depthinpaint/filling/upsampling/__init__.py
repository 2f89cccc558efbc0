"""How a filled map is brought to the size of its picture."""

"""How a monocular network's prediction is joined with the measured pixels."""

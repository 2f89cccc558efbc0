"""Pictures, plots and the HTML page."""

# Of a stack, so many maps are drawn, one below another.
MOST_MAPS_SHOWN = 6

"""The stages that estimate the holes, and those that refine the estimate."""

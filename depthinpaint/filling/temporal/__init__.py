"""What the frames of a sequence do for each other."""

"""The stages that turn a map with holes into the problem that a method solves."""

"""The work of each command. None of it prints."""

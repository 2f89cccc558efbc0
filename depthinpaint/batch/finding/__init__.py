"""Which files are maps, and which others belong to each."""

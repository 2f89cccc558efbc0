"""What a run keeps in OUT, so that it can resume and no other run writes there meanwhile."""

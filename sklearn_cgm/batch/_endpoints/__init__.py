"""`sklearn-cgm endpoints`: join each person's recordings, draw the gaps, and summarise."""

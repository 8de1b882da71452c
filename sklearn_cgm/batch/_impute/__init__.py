"""`sklearn-cgm impute`: fit on a sample, fill each batch, and put the parts together."""

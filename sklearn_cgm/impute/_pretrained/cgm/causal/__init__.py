"""CGMImputer(causal=True): a model that estimates each missing reading from earlier rows."""

"""The one way in: the files, whose they are, the tables that describe them, and the model."""

"""The one way out: the tables and the record, which land together or not at all."""

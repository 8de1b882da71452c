"""The one choice of columns, for files and tables in memory."""

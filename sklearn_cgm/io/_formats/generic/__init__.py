"""Any table with a time and a signal, found by the usual names or by the user's."""

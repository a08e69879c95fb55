"""From a table's time columns to one unambiguous time for each row."""

"""What a table's columns are for: responses, factors, seeds or bookkeeping."""

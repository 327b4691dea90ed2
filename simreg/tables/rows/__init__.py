"""What a table's rows are, where they are not runs: steps, agents, metrics, or means and totals."""

"""The plots: matplotlib figures, made without pyplot or any other global state."""

"""From a sample and terms to a validated polynomial, and what it says."""

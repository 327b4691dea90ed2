"""What each factor does to the response, whatever the kind of metamodel."""

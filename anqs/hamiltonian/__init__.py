"""Matrix elements and connections between packed bit strings."""

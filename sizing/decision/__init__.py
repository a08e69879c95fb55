"""From a sweep to a decision: the cheapest design, how sure it is, and what would change it."""

"""A plan for people: on the terminal, as a work order and as a report."""

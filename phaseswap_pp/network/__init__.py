"""Plain, frozen data: the network, its swap points and the plan. No engine is imported here."""

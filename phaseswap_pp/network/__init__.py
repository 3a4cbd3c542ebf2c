"""Plain, frozen data: the network and its swap points. No engine is imported here."""

"""Reads users' models into a Network, and writes a plan back into them."""

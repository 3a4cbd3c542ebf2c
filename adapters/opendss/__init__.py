"""OpenDSS circuits. The engine parses and solves them in a helper process; see `jobs`."""

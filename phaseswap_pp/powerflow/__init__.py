"""The native three-phase sweep, for many candidates or time steps at a time."""

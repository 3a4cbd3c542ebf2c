"""One study over many feeders. Workers only read and compute; the caller's process writes every result."""

DEFAULT_TIMEOUT_S = 3600.0

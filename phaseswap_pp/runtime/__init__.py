"""Helper processes, threads, the compile cache, safe reads and writes, and input limits. It knows no electricity."""

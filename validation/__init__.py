"""The independent check: other engines solve the files that the user gets."""

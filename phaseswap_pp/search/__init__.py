"""The search methods. They see option counts and a batch objective, never a network."""

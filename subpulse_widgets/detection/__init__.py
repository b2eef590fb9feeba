"""Finding features in the 2DFS, testing them, and measuring P2 and P3."""

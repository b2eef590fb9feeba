"""The pulse stack, its preparation, and one reader for each file format."""

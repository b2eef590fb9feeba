"""From files to a stack, with one reader for each format."""

"""Finding the best design. docs/reference/optimizing.md has the method and its guarantee."""

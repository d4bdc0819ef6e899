"""Finding the best design. docs/optimizing.md has the method and its guarantee."""

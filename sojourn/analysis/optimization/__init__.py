"""Finding the best design. docs/how-to/optimizing.md has the method and its guarantee."""

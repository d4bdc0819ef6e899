"""GreatSPN's files."""

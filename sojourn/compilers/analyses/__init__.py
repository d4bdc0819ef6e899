"""What can be told from a checked model without running it."""

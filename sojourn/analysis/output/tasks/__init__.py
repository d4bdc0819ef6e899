"""Pieces of simulation whose outcome depends on the task alone, so that they may run anywhere, and twice."""

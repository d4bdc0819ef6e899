"""Laws and arrival rates from data."""

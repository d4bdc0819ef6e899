"""Arrays in, intervals and test results out. Nothing here runs a model."""

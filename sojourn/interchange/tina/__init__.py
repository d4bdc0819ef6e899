"""TINA's time Petri nets, in its .net format."""

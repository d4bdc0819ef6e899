"""PNML, in the dialects of the tools that write it."""

"""Colours, completion and the language server."""

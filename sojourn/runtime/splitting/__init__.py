"""Multilevel splitting: kernels that copy the state of a run, and drive the event executor one instant at a time.

`splitter.py` is their side in Python, and `layout.py` the memory that the two share.
"""

"""Rare events: which terms are rare, their importance, and the levels at which runs are split.

`output/methods/splitting.py` makes a study of these, and `runtime/splitting/` has the kernels.
"""

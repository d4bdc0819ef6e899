"""The version of the code itself, which installed metadata need not match. pyproject.toml has the same."""

__version__ = "0.2.0"

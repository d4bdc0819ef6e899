"""The .xpn files of the ORIS editor."""

"""Figures, the HTML page and its viewer."""

"""Figures, the HTML page and the terminal's summary. They draw a fit, and compute nothing."""

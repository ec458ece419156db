"""A stock and its settings, run through the engines: labelled tables, and their stored form."""

"""Frames and formulas to fits, and effects to estimates. The public names are in `iutstats`."""

"""Where the places of a feeder go in a picture. The reports and the dashboard draw it alike."""

from peervolt._drawing.tree import tree_cells

__all__ = ["tree_cells"]

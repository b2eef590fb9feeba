"""The reusable plots: bqplot figures that are built once and redrawn in place."""

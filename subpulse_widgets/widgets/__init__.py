"""The explorer: observable state, reusable plots and panels."""

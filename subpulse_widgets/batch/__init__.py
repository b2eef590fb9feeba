"""Analyse many files on a dask cluster."""

from .surveying import survey

__all__ = ["survey"]

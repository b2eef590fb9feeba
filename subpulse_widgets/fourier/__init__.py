"""Fluctuation spectra, detection, filters, envelopes and folding."""

"""Pulsars that change: their modes, the drift from pulse to pulse, sub-pulses and drift bands."""

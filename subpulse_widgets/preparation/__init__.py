"""Making a stack fit for analysis: baselines, noise, windows, energies and nulls."""

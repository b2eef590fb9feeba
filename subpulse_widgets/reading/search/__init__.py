"""Search-mode data: remove the bandpass, leave out bad channels, dedisperse and fold."""

"""Text tables as people save them: from lines to cells, to a grid of numbers, to pulses."""

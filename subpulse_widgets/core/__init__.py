"""The stack, errors, checks of arguments and other pieces that every layer uses."""

"""The settings, and the cached stages that follow from them."""

"""Where each block and wire of a picture goes."""

"""The compiled loops of the slot models, and of the searches above them."""

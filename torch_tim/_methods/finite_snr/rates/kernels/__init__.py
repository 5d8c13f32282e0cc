"""The compiled loops of the powers for rates."""

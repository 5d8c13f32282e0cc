"""The front doors: check the arguments, pick a method, and hand over to verification."""

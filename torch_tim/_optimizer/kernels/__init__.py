"""The trust region for one problem, compiled. It shares its rules with the general path."""

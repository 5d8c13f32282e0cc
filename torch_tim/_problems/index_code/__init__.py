"""The shortest broadcast for receivers that already know some messages."""

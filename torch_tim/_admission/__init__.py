"""The main job: who is admitted, with which vectors, and how far that is from optimal."""

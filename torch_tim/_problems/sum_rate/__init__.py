"""The powers that give a channel its largest sum rate."""

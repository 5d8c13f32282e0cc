"""The compiled loops of the methods at finite SNR."""

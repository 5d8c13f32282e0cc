"""Methods for a `Channel`: admission at an SINR target, and the largest sum rate."""

"""Several streams, shared messages and antennas: admission, and the symmetric DoF."""

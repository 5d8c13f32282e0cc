"""What all kernels share. Kernels take arrays whose indices the caller has validated."""

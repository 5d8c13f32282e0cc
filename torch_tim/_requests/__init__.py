"""What methods and bounds start from: the request, its reductions and its parts."""

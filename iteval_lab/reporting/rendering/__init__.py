"""What runs outside the kernel: parameters, papermill, and the finished files."""

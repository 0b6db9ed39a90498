"""What all layers share: errors, notices, progress, compiled kernels and the writing of files."""

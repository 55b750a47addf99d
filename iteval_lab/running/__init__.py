"""Numbered jobs on workers or a cluster, and their checkpoints. It knows no statistics."""

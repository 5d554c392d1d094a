"""Populations of pixels. A layer reads one source; the frame stacks layers on a grid."""

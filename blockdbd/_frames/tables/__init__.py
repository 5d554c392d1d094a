"""Populations of rows. Every kind of table is read as Arrow batches and converted alike."""

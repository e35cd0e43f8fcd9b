"""Unstructured meshes."""

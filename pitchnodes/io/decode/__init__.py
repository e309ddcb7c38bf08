"""Containers and codecs. Prefer a clear refusal to a new parser."""

"""The one layer of explicit vectors."""

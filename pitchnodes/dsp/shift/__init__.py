"""Changing the pitch and the duration of one voice, given its pitch."""

"""Taking the periodic part out of a sound, given its pitch."""

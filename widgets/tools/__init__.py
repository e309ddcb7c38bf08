"""``explore`` and the papers' views."""

"""Glottal closures, and the measures of a voice report.

A constant that names no source has none: its comment says what it does, and docs/voice.md says on what sound the
method was developed.
"""

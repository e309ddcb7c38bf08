"""Bokeh in an anywidget, and the browser's microphone, speaker and uploads."""

"""Finding mains hum, following it and predicting its waveform."""

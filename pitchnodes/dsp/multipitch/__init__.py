"""Several pitches at once: spectra, a trained salience, and voices that keep their rows."""

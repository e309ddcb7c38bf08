"""The analytic wavelet analysis of Kawahara, Sakakibara, Morise and Ishimoto (2019)."""

"""Every trained network is a table of `layers`, which `program` lays out in memory and `runner` runs on a stream."""

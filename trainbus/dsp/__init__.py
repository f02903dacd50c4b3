"""Signal processing: samples or edges in and events out, and events back to samples."""

"""Judges a recorded current, voltage or field against annex S-02, which protects train detection.

    samples -> Spoilage -> Decimator -> Frames of T seconds -> spectral lines -> episodes -> a verdict

`limits` has the tables, and `meter` joins the stages.
"""

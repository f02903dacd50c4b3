"""Fuzz campaigns: they run cases on a bench, and confirm, shrink and save what those find."""

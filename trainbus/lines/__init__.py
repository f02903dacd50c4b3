"""The switched lines of UIC 558 and UIC 541-5, and the UIC 550 train supply."""

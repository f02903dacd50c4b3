"""The profile: every protocol value, with its standing."""

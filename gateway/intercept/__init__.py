"""Stands between a real cab car and a real locomotive."""

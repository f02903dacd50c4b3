"""The file formats, one module each. A module describes its format with a `Format`.

All of them are imported whenever a file is opened. So a module imports numpy, python-can or any other
large library only inside the function that needs it.
"""

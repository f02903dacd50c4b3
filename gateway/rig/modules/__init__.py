"""The kinds of I/O module: Modbus, CAN with a DBC, and a Python object."""

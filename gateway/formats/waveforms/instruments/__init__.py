"""The binary files of oscilloscopes and of numerical programs. Each module finds the traces in one kind."""

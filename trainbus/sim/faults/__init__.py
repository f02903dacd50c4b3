"""The faults that can be planted in a simulated vehicle, to prove that a test can fail.

Each fault is a subclass of the part that it spoils, and overrides one of its methods. The vehicles know
nothing of them. To add a fault, write its class and list it in `registry.py`.
"""

from trainbus.sim.faults.registry import FAULTS, STM_FAULTS, new_cab_car, new_locomotive, planted

__all__ = ["FAULTS", "STM_FAULTS", "new_cab_car", "new_locomotive", "planted"]

"""Switching currents from raw I–V curves.

`sweeps` divides the rows into sweeps away from zero current, `steps` finds the voltage steps within one sweep,
`jumps` decides which step of each sweep is the junction's switch, and `events` turns the switches into readings.
"""

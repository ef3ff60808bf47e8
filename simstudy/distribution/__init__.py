"""A family at given parameters: functions, sampling and properties."""

"""The steps, by area. Each is a rule of the state machine."""

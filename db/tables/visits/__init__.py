"""Appointments, and what goes with them."""

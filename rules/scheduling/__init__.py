"""Calendars, hours and slots."""

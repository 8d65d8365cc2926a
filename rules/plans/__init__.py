"""Service plans, enrollments and credits."""

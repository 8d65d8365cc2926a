"""What is ordered rather than booked."""

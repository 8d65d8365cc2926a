"""What can be booked, where and when."""

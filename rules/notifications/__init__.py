"""Messages to patients, and webhooks."""

"""Links to external DACs."""

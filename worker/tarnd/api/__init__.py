"""What the worker serves: encrypted sessions, and public status."""

"""What the API and the workers share: specs, settings, errors, state, queue and storage."""

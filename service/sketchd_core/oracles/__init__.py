"""What the API and the workers share about oracles: the wire format and the address guard."""

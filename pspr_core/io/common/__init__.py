"""What every layer of the reading uses: limits, names, text and errors. It imports none of those layers."""

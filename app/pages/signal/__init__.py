"""The phase θ of the shots, and its noise."""

"""Each drawing function takes data and returns a Matplotlib figure."""

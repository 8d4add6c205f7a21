"""What a run returns, and its tables, summaries and pictures."""

"""What a reviewer asks of any fitted model: its data, its residuals, and what moves its index."""

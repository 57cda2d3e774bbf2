"""Tables, stores, assessment formats and the report."""

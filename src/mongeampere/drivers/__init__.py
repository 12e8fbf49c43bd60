"""From checked data to a result: where the floors below are put together."""

"""Each kind of problem from its checked data to its result: where the floors are put together."""

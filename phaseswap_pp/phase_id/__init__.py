"""Which phase the meters say that each customer is on."""

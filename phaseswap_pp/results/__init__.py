"""What a study gives: the plan, its records and `plan.json`."""

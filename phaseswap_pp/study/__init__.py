"""A file for each verb: the one place that joins the adapters, the search, the check and the report."""

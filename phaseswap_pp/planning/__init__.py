"""Joins the sweep to the searches, and turns what they find into a work order."""

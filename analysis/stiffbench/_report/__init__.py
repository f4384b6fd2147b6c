"""Findings and figures, put together as a page or shown in a notebook."""

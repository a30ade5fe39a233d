"""Styles, scripts and templates: for the page, the report, the login, and the plots that page and report share."""

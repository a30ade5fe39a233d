"""Styles, scripts, the icon and page templates."""

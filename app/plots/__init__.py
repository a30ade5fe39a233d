"""What each plot shows, and the Bokeh figures that the page and the offline report share."""

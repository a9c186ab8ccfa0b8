"""The Dash app and the HTML reports."""

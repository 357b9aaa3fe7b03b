"""The web page, its JSON API and the Prometheus metrics, all served from the run file alone."""

"""The web page and the metrics. They only watch the broker: control never depends on them."""

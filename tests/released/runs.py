"""The runs whose results are frozen: a file among the frozen scenarios, and its overrides."""

RUNS = {
    "syslab": ("syslab.toml", ["duration_s=800"]),
    "ring": ("ring.toml", ["duration_s=150"]),
    "street": ("street.toml", ["control.controller=none", "control.period_s=3600"]),
    "evening": ("evening.toml", ["control.period_s=100", "duration_s=2300"]),
    "lane-sweep": ("lane.toml", []),
    "lane-droop": ("lane.toml", ["control.controller=droop", "duration_s=190"]),
    "lane-central": ("lane.toml", ["control.controller=central", "duration_s=190"]),
    "lane-none": ("lane.toml", ["control.controller=none", "control.period_s=50"]),
    "cable-table": ("cables.csv", ["grid.add_pv_kw=45", "duration_s=120"]),
    "power-grid-model": ("pgm.json", ["duration_s=120"]),
}
